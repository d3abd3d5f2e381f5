"""One class for each term of the equation."""

from gisann.fem.form.term import Term
from gisann.fem.form.terms.advection import Advection, Streamline
from gisann.fem.form.terms.areas import AreaExchange
from gisann.fem.form.terms.boundary import Boundary
from gisann.fem.form.terms.carried import Carried
from gisann.fem.form.terms.diffusion import Diffusion
from gisann.fem.form.terms.exchange import Leakage
from gisann.fem.form.terms.interface import Interface
from gisann.fem.form.terms.lines import LineExchange
from gisann.fem.form.terms.reaction import Reaction, Source
from gisann.fem.form.terms.storage import Storage
from gisann.fem.form.terms.wells import Wells

TERMS: list[type[Term]] = [
    *(Diffusion, Source, Reaction, Leakage, Storage, Advection),
    # Penalties scale with the effective diffusion of the terms above, so these come after them.
    *(Boundary, Interface, Wells, LineExchange, AreaExchange, Carried, Streamline),
]
