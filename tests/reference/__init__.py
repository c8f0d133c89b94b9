"""A slow, plain implementation of the method, to read and to check the package against.

It shares no code with the package, takes its random draws as data and stores every iterate.
docs/method.md tells the same story in words.

models          the gradient g(X, θ), and the public box that holds it
mechanisms      from a point of [-1, 1]^d to an unbiased private report
survey          the people: A(g(X, θ)), alone or in mini-batches
sgd             the paper's Algorithm 1, and its estimate
intervals       the paper's Algorithm 2, its rivals, tests and predictions
geometry        the self-tuning rule's units and distances
tuning          the self-tuning rule
tuned_estimate  its estimate
fit             all of it, from records to intervals
"""
