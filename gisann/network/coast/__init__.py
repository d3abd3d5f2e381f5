"""The networks for a solution that the coast shapes. They are trained on the energy.

All three share a first layer of radial neurons, which sit on the shore at every scale. G sums them,
D is a smooth distance that they give, and y is a perceptron on top of them. Arrays of `channels`
hold the value, then the two slopes, then the Laplacian, along their first axis.
"""
