# Wrappers that pylocpce adds to SuperLearner's own.

extra_wrappers <- function(has_repeats) {
  # earth looks for stats' functions from its caller.
  environment(weighted_earth) <- asNamespace("SuperLearner")
  c(
    list(SL.earth.weighted = weighted_earth),
    if (has_repeats) list(SL.glmnet = grouped_glmnet)
  )
}

# SL.earth with its defaults, except that it passes the weights on. A weighted
# earth refits at every candidate knot, so it tries 20 for each variable: a
# convention, which bounds the time.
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

# SL.glmnet, choosing its penalty on folds that keep the rows of one id whole.
grouped_glmnet <- function(Y, X, newX, family, obsWeights, id, alpha = 1,
                           nfolds = 10, ..., foldid = NULL) {
  if (is.null(foldid) && missing(id)) {
    warning(
      "it calls SL.glmnet without `id`, so rows of one patient or cluster ",
      "fall in different folds, which favours overfitting. Pass id = id."
    )
  } else if (is.null(foldid)) {
    group <- match(id, unique(id))
    foldid <- sample(rep_len(seq_len(nfolds), max(group)))[group]
  }
  SuperLearner::SL.glmnet(
    Y, X, newX, family, obsWeights, id, alpha, nfolds, ...,
    foldid = foldid
  )
}
# nolint end
