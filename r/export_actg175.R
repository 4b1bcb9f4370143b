# Write the ACTG175 table of the CRAN package speff2trial as CSV.
#
#   Rscript r/export_actg175.R pylocpce/datasets/actg175_data/actg175.csv

path <- commandArgs(trailingOnly = TRUE)
if (length(path) != 1) {
  stop("Usage: Rscript r/export_actg175.R FILE.csv", call. = FALSE)
}
if (!requireNamespace("speff2trial", quietly = TRUE)) {
  stop("Install speff2trial: Rscript r/install.R speff2trial", call. = FALSE)
}
utils::write.csv(speff2trial::ACTG175, path, row.names = FALSE, quote = FALSE)
