"""A slow, plain implementation of the method, to read and to check the package against.

It shares no code with the package, takes its random draws as data and stores every iterate.
docs/method.md tells the same story in words.

models          the gradient g(X, θ), and the public box that holds it
mechanisms      from a point of [-1, 1]^d to an unbiased private report
survey          the people: A(g(X, θ)), alone or in mini-batches
sgd             the paper's Algorithm 1, and its estimate
intervals       the paper's Algorithm 2, its rivals, tests and predictions
geometry        the Newton rule's units and distances
rounds          its questions, and who gets which
opening         its search for the place and the scale of each variable
clipping        the gradients of a robust regression
local_fit       the mean gradient and its Jacobian, from the rounds near the root
tuning          its steps
tuned_estimate  its estimate
thresholds      the rule for a quantile
fit             all of it, from records to intervals
"""
