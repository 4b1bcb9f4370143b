# Finds a library's functions by name, and what they need, before any fit.
# nolint start: object_usage_linter. The scripts share one environment.

# Never from the R session's workspace, which a worker would not have.
find_function <- function(name, scope) {
  for (place in scope_chain(scope)) {
    found <- get0(name, envir = place, mode = "function", inherits = FALSE)
    if (!is.null(found)) {
      return(found)
    }
  }
  NULL
}

find_method <- function(name, scope) {
  own <- get0(name, envir = scope, mode = "list", inherits = FALSE)
  if (is.null(own)) find_function(name, scope)() else own
}

# The code of a function, and of the wrappers and user's functions it calls.
reachable_code <- function(name, scope) {
  code <- list()
  waiting <- name
  while (length(waiting) > 0) {
    definition <- find_function(waiting[[1]], scope)
    code[[waiting[[1]]]] <- call("{", body(definition))
    used <- all.names(body(definition))
    used <- used[grepl("^(SL|screen)\\.", used) | used %in% ls(scope)]
    used <- Filter(function(one) !is.null(find_function(one, scope)), used)
    waiting <- setdiff(c(waiting, used), names(code))
  }
  code
}

# The packages that `code` names as the first argument of one of `callers`.
packages_given_to <- function(callers, code) {
  if (!is.call(code)) {
    return(character())
  }
  caller <- if (is.name(code[[1]])) as.character(code[[1]]) else ""
  if (caller %in% callers && length(code) > 1) {
    takes_names <- caller %in% c("::", "library", "require") &&
      !"character.only" %in% names(code)
    if (is.character(code[[2]]) || (takes_names && is.name(code[[2]]))) {
      return(as.character(code[[2]]))
    }
  }
  unlist(lapply(as.list(code), packages_given_to, callers = callers))
}

packages_needed <- function(name, scope) {
  code <- as.call(c(quote(list), reachable_code(name, scope)))
  setdiff(
    packages_given_to(c("::", ".SL.require", "library", "require"), code),
    packages_given_to("requireNamespace", code) # the code copes without these
  )
}

inspect_library <- function(functions, method, source_text) {
  if (!can_load("SuperLearner")) {
    return(list(absent = "SuperLearner"))
  }
  scope <- tryCatch(library_scope(source_text), error = identity)
  if (inherits(scope, "packageNotFoundError")) {
    return(list(absent = scope$package))
  }
  if (inherits(scope, "error")) {
    return(list(source_error = conditionMessage(scope)))
  }
  unknown <- Filter(
    function(name) is.null(find_function(name, scope)),
    c(functions, if (!is.list(scope[[method]])) method)
  )
  if (length(unknown) > 0) {
    known <- c(ls(scope), grep("^(SL|screen|method)\\.|^All$",
      unlist(lapply(scope_chain(scope), ls)),
      value = TRUE
    ))
    return(list(unknown = unknown, known = known))
  }
  recipe <- tryCatch(find_method(method, scope), error = function(error) NULL)
  if (!is.list(recipe) || !is.function(recipe$computeCoef)) {
    return(list(not_a_method = TRUE))
  }
  needed <- c(recipe$require, unlist(lapply(functions, packages_needed, scope)))
  list(absent = as.character(Filter(Negate(can_load), unique(needed))))
}
# nolint end
