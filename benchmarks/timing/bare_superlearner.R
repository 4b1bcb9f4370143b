# Seconds for the two SuperLearner fits of ACTG 175, with nothing around them.
data <- utils::read.csv(commandArgs(trailingOnly = TRUE)[1])
continuous <- vapply(data, function(column) length(unique(column)) > 2, logical(1))
data[continuous] <- scale(data[continuous])
fit <- function(target, left_out, family) {
  SuperLearner::SuperLearner(
    data[[target]], data[setdiff(names(data), left_out)],
    family = family,
    SL.library = c("SL.glm", "SL.earth", "SL.nnet", "SL.rpart"),
    env = asNamespace("SuperLearner")
  )
}
both <- function() {
  set.seed(1)
  fit("arms", c("arms", "cd420", "cd496"), stats::binomial())
  fit("cd496", "cd496", stats::gaussian())
}
cat(min(replicate(4, system.time(both())[["elapsed"]])))
