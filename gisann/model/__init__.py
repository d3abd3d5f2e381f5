"""A problem loaded, checked and scaled. Both engines read the equation only here.

`inputs` reads the files into `fields` and `placed` shapes. A `Model` gives the `coefficients` at
any points, and its `layout` says where the faces, shores and lines are, with the help of `tracing`.
`checks` names what is wrong with it.
"""
