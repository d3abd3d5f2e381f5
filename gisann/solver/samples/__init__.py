"""A map from samples: kriging with a random field that lives in the water, and so goes round land.

The field has the precision (κ² − ∇²)(ρ²κ² − ∇²), with closed or pinned shores. With ρ = 1 it would
be Whittle's field (Lindgren, Rue and Lindström, 2011); a greater ρ makes it rougher. The map is a
trend plus that field, given the samples.

`places` and `screening` gather the samples, `prior` has the field and the trend on one space,
`likelihood` and `search` choose the settings, `posterior` solves, and `study` refines. `figures`
and `validation` make the report.
"""
