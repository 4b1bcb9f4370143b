# Finds the wrappers that drop the weights, or that split groups in their folds.
# nolint start: object_usage_linter. The scripts share one environment.

# SuperLearner's own wrappers use obsWeights if they name it. A user's may hand
# it to one that does not, so that is fitted with two sets of weights.
ignores_weights <- function(name, scope, given, seed) {
  if (!is_users(name, scope)) {
    code <- reachable_code(name, scope)
    return(!"obsWeights" %in% unlist(lapply(code, all.names)))
  }
  use_seed(seed)
  other <- given$obsWeights * stats::runif(length(given$Y), 0.2, 1.8)
  predictions <- function(weights) {
    use_seed(seed)
    result <- find_function(name, scope)(
      Y = given$Y, X = given$X, newX = given$X, family = given$family,
      id = given$id, obsWeights = weights
    )
    as.double(result$pred)
  }
  isTRUE(try(
    identical(predictions(given$obsWeights), predictions(other)),
    silent = TRUE
  ))
}

# The functions that `code` calls, as they are written there.
called_in <- function(code) {
  if (!is.call(code)) {
    return(character())
  }
  c(deparse(code[[1]])[[1]], unlist(lapply(as.list(code), called_in)))
}

# Calls that tune a model on folds of rows which they draw themselves.
draws_own_folds <- paste0(
  "(^|::)(cv\\..*|.*[._]cv|gbm.perf|polyclass|logreg|train|tune|SuperLearner)$"
)

splits_groups <- function(name, scope) {
  code <- reachable_code(name, scope)
  splits <- vapply(code, function(body) {
    called <- called_in(body)
    named <- all.names(body)
    draws <- any(grepl(draws_own_folds, called)) && !"id" %in% named
    # The prefix goes round our own SL.glmnet.
    ungrouped <- "SuperLearner::SL.glmnet" %in% called &&
      !any(grepl("foldid", deparse(body), fixed = TRUE))
    draws || ungrouped
  }, NA)
  any(splits) || "SL.rpartPrune" %in% names(code)
}
# nolint end
