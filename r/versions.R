# Usage: Rscript r/versions.R [packages]
# Prints the version of R, and of each named package that loads.

report <- function(name, version) {
  cat("\npylocpce:", name, version, "\n")
}

report("R", as.character(getRversion()))
for (package in commandArgs(trailingOnly = TRUE)) {
  if (suppressMessages(requireNamespace(package, quietly = TRUE))) {
    report(package, getNamespaceVersion(package))
  }
}
