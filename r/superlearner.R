# Fits SuperLearner and predicts from it. Fits stay here, under a number.
# nolint start: object_usage_linter. The scripts share one environment.

fits <- new.env()

# Wraps a wrapper or screener to log its errors and warnings under its name:
# SuperLearner prints the former and does not say whose the latter are.
watched <- function(name, scope, log, rows, check) {
  original <- find_function(name, scope)
  force(check)
  note <- function(kind, condition) {
    log[[kind]][[name]] <- unique(
      c(log[[kind]][[name]], conditionMessage(condition))
    )
  }
  function(...) {
    given <- list(...)
    withCallingHandlers(
      check(original(...), given),
      error = function(condition) note("errors", condition),
      warning = function(condition) {
        if (length(given$Y) == rows) note("warnings", condition)
        tryInvokeRestart("muffleWarning")
      }
    )
  }
}

# SuperLearner recycles short results, and a missing fit shifts the others.
check_wrapper <- function(result, given) {
  if (length(result$pred) != nrow(given$newX) || !all(is.finite(result$pred))) {
    stop("it did not give one finite prediction for each row")
  }
  if (is.null(result$fit)) stop("it returned no `fit` to predict from")
  result
}

check_screener <- function(result, given) {
  if (!is.logical(result) || length(result) != ncol(given$X) || anyNA(result)) {
    stop("it did not give TRUE or FALSE for each column")
  }
  if (!any(result)) stop("it kept no column")
  result
}

watched_scope <- function(entries, scope, log, rows) {
  watching <- new.env(parent = scope)
  for (entry in entries) {
    for (place in seq_along(entry)) {
      check <- if (place == 1) check_wrapper else check_screener
      name <- entry[[place]]
      watching[[name]] <- watched(name, scope, log, rows, check)
    }
  }
  watching
}

# NNLS has no intercept, and its weights are then rescaled to sum to one. On a
# centred target it shrinks weak learners, which the rescaling undoes. Ten
# standard deviations from zero, the sum is within about 1 / 10^2 of one before
# the rescaling. Only the method sees the move: nnet fits such a target badly.
off_zero <- function(recipe, distance = 10) {
  compute <- recipe$computeCoef
  recipe$computeCoef <- function(Z, Y, ...) { # nolint: object_name_linter.
    compute(Z = Z + distance, Y = Y + distance, ...)
  }
  recipe
}

# SuperLearner sets a failed learner's column to zero. Some of its methods stop
# on that, and others fit a weight to it, so they are shown only the rest.
without_failed <- function(recipe) {
  compute <- recipe$computeCoef
  recipe$computeCoef <- function(Z, libraryNames, # nolint: object_name_linter.
                                 errorsInLibrary, ...) { # nolint
    working <- colSums(Z != 0) > 0
    coef <- stats::setNames(numeric(ncol(Z)), libraryNames)
    risk <- coef + NA
    if (any(working)) {
      found <- compute(
        Z = Z[, working, drop = FALSE], libraryNames = libraryNames[working],
        errorsInLibrary = errorsInLibrary[working], ...
      )
      coef[working] <- found$coef
      risk[working] <- found$cvRisk
    }
    list(cvRisk = risk, coef = coef)
  }
  recipe
}

as_frame <- function(features, columns) {
  colnames(features) <- columns
  as.data.frame(features)
}

fit_superlearner <- function(handle, features, columns, target, binary, weights,
                             weighted, groups, folds, functions,
                             entry_of_function, method, source_text, seed) {
  use_seed(seed)
  has_repeats <- anyDuplicated(groups) > 0
  scope <- library_scope(source_text, has_repeats)
  entries <- unname(split(functions, entry_of_function))
  log <- list2env(list(errors = list(), warnings = list()))
  x <- as_frame(features, columns)
  valid_rows <- unname(split(seq_along(target), folds))
  recipe <- find_method(method, scope)
  users_method <- is_users(method, scope)
  if (!binary && !users_method && startsWith(method, "method.NNLS")) {
    recipe <- off_zero(recipe)
  }
  if (!users_method) recipe <- without_failed(recipe)
  watching <- watched_scope(entries, scope, log, length(target))
  use_seed(seed)
  fit <- tryCatch(
    SuperLearner::SuperLearner(
      Y = target, X = x,
      family = if (binary) stats::binomial() else stats::gaussian(),
      SL.library = entries, method = recipe, id = as.integer(groups),
      cvControl = list(V = length(valid_rows), validRows = valid_rows),
      obsWeights = weights, env = watching
    ),
    error = function(condition) {
      last <- vapply(log$errors, utils::tail, "", n = 1)
      stop(
        "SuperLearner failed: ", conditionMessage(condition), ".",
        sprintf(" %s: %s.", names(last), last)
      )
    }
  )
  failed <- fit$errorsInCVLibrary | fit$errorsInLibrary
  # A method of the user's may use a learner whatever its weight.
  used <- if (users_method) !failed else fit$coef != 0
  wrappers <- fit$SL.library$library$predAlgorithm
  fits[[handle]] <- list(
    fit = fit, x = x, y = target, scope = scope, seed = seed, used = which(used)
  )
  drops_weights <- function(member) {
    given <- list(
      Y = target, X = x[screened(fit, member)], family = fit$family,
      id = as.integer(groups), obsWeights = weights
    )
    weighted && ignores_weights(wrappers[[member]], scope, given, seed)
  }
  screeners <- fit$SL.library$screenAlgorithm[fit$SL.library$library$rowScreen]
  in_use <- unique(c(wrappers[used], screeners[used]))
  c(
    list(
      learner = fit$libraryNames, wrapper = wrappers, weight = fit$coef,
      cv_risk = fit$cvRisk, failed = failed, used = used,
      unweighted = unique(wrappers[Filter(drops_weights, which(used))]),
      splitting = Filter(function(name) {
        has_repeats && splits_groups(name, scope)
      }, in_use)
    ),
    flatten_log(log$errors, "error"), flatten_log(log$warnings, "warning")
  )
}

screened <- function(fit, member) {
  fit$whichScreen[fit$SL.library$library$rowScreen[[member]], ]
}

flatten_log <- function(messages, kind) {
  stats::setNames(
    list(
      as.character(rep(names(messages), lengths(messages))),
      as.character(unlist(messages))
    ),
    paste0(kind, c("_from", "_text"))
  )
}

predict_frame <- function(kept, newdata) {
  fit <- kept$fit
  use_seed(kept$seed)
  # Called from the library's scope, predict finds the user's own methods.
  predict_member <- function(...) stats::predict(...)
  environment(predict_member) <- kept$scope
  each <- matrix(0, nrow(newdata), length(fit$libraryNames))
  for (member in kept$used) {
    name <- fit$libraryNames[[member]]
    chosen <- screened(fit, member)
    prediction <- tryCatch(
      predict_member(
        object = fit$fitLibrary[[member]], newdata = newdata[chosen],
        family = fit$family, X = kept$x[chosen], Y = kept$y
      ),
      error = function(condition) {
        stop(name, " failed to predict: ", conditionMessage(condition))
      }
    )
    if (length(prediction) != nrow(newdata)) {
      stop(name, " did not give one prediction for each row.")
    }
    each[, member] <- prediction
  }
  colnames(each) <- fit$libraryNames
  list(prediction = fit$method$computePred(
    predY = each, coef = fit$coef, control = fit$control
  ))
}

predict_superlearner <- function(handle, features) {
  kept <- fits[[handle]]
  predict_frame(kept, as_frame(features, names(kept$x)))
}

# Every row at the first value, then every row at the second, and so on.
predict_superlearner_along <- function(handle, features, values) {
  kept <- fits[[handle]]
  columns <- c(
    lapply(seq_len(ncol(features)), function(column) {
      rep.int(features[, column], length(values))
    }),
    list(rep(values, each = nrow(features)))
  )
  predict_frame(kept, list2DF(stats::setNames(columns, names(kept$x))))
}

forget_fits <- function(handles) {
  rm(list = intersect(handles, ls(fits)), envir = fits)
  list(kept = length(fits))
}
# nolint end
