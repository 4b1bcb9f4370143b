# Writes the SAS files of this folder, with made-up values: Rscript make_files.R
trial <- data.frame(
  z = c(1, 0, 1, 0),
  m = c(0, 1 / 3, -2.5, NA),
  day = as.Date("2021-03-01") + 0:3,
  town = c("K\u00f6ln", "Bad Homburg v.d.H.", "", "Ulm")
)
haven::write_xpt(trial, "trial.xpt", version = 5)
haven::write_xpt(trial, "trial_v8.xpt", version = 8)
attr(trial$town, "label") <- "The town in which the patient lives"
haven::write_sas(trial, "trial.sas7bdat")
# Blank text in the last rows looks like the padding that ends the file.
haven::write_xpt(
  data.frame(m = 1:5, note = c("eight ch", "", "", "", "")), "blanks.xpt",
  version = 5
)
