# Where a library's functions live. Each fit has a search path of its own, that
# of a new R session after library(SuperLearner), whatever the one embedded R
# has attached for other fits or for the user's own work.
# nolint start: object_usage_linter. The scripts share one environment.

# From the far end of the search path to the near end.
usual_packages <- c(
  "methods", "utils", "grDevices", "graphics", "stats",
  "nnls", "splines", "foreach", "gam"
)
remembered <- list2env(list(attached_by = list()))

# Lazy, as a package may hold large data.
copy_of <- function(place, names, parent) {
  copy <- new.env(parent = parent)
  force(place)
  lapply(names, function(name) {
    force(name)
    delayedAssign(name, get(name, envir = place), assign.env = copy)
  })
  copy
}

usual_search_path <- function() {
  if (is.null(remembered$search_path)) {
    path <- .BaseNamespaceEnv
    for (package in Filter(can_load, usual_packages)) {
      path <- copy_of(asNamespace(package), getNamespaceExports(package), path)
    }
    own <- asNamespace("SuperLearner")
    remembered$search_path <- copy_of(own, c(ls(own), ".SL.require"), path)
  }
  remembered$search_path
}

# Puts an attached package, and those it depends on, first on the scope's path.
attach_to_scope <- function(package, scope) {
  name <- paste0("package:", package)
  state <- attr(scope, "state")
  if (package %in% state$attached || !name %in% search()) {
    return()
  }
  state$attached <- c(state$attached, package)
  place <- as.environment(name)
  for (needed in place$.Depends) attach_to_scope(needed, scope)
  parent.env(scope) <- copy_of(place, ls(place), parent.env(scope))
}

# library() or require(), acting on the scope's path as well as on R's.
scoped <- function(attach_in_r, scope) {
  force(attach_in_r)
  function(package, ..., character.only = FALSE) { # nolint: object_name_linter.
    name <- if (character.only) package else as.character(substitute(package))
    result <- attach_in_r(name, ..., character.only = TRUE)
    attach_to_scope(name, scope)
    invisible(result)
  }
}

# A file can attach packages by other means, such as pacman::p_load(). That
# shows on R's path only the first time, so it is remembered.
run_in_scope <- function(statement, scope) {
  before <- .packages()
  eval(statement, scope)
  text <- paste(deparse(statement), collapse = "\n")
  added <- rev(setdiff(.packages(), before))
  if (length(added) > 0) remembered$attached_by[[text]] <- added
  for (package in remembered$attached_by[[text]]) {
    attach_to_scope(package, scope)
  }
}

# The user's functions, before our wrappers, before SuperLearner's.
library_scope <- function(source_text, has_repeats = FALSE) {
  attachers <- new.env(parent = usual_search_path())
  extras <- list2env(extra_wrappers(has_repeats), parent = attachers)
  scope <- new.env(parent = extras)
  # Makes it a top level, as the workspace is, for data.table and the like.
  scope$.packageName <- ".GlobalEnv"
  attr(scope, "state") <- list2env(
    list(extras = extras, attached = c("base", usual_packages, "SuperLearner"))
  )
  attachers$library <- scoped(library, scope)
  attachers$require <- scoped(require, scope)
  for (statement in parse(text = source_text, encoding = "UTF-8")) {
    run_in_scope(statement, scope)
  }
  scope
}

# The places where a library's names are sought, in order.
scope_chain <- function(scope) {
  list(scope, attr(scope, "state")$extras, asNamespace("SuperLearner"))
}

is_users <- function(name, scope) {
  exists(name, envir = scope, inherits = FALSE)
}
# nolint end
