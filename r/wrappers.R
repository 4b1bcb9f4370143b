# Wrappers that pylocpce adds to SuperLearner's own.

extra_wrappers <- function() {
  # earth looks for stats' functions from its caller.
  environment(weighted_earth) <- asNamespace("SuperLearner")
  list(SL.earth.weighted = weighted_earth)
}

# SL.earth with its defaults, except that it passes the weights on. A weighted
# earth refits at every candidate knot, so it tries 20 for each variable.
# nolint start: object_name_linter. SuperLearner fixes the argument names.
weighted_earth <- function(Y, X, newX, family, obsWeights, ...) {
  model <- earth::earth(
    x = X, y = Y, weights = obsWeights, degree = 2, penalty = 3,
    nk = max(21, 2 * ncol(X) + 1), minspan = -20,
    glm = if (family$family == "binomial") list(family = stats::binomial)
  )
  list(
    pred = stats::predict(model, newdata = newX, type = "response"),
    fit = structure(list(object = model), class = "SL.earth")
  )
}
# nolint end
