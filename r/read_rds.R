# Hands a data frame saved by saveRDS() to pylocpce/data/rds.py, bit for bit.
#
#   Rscript read_rds.R INPUT OUTPUT MAX_ROWS
#
# OUTPUT holds the column names, then for each column its kind, its labels, the
# codes of those labels, and its values. Numbers are written as a count and as
# many little-endian doubles; texts as their sizes and then their UTF-8 bytes.

write_numbers <- function(numbers, output) {
  writeBin(as.double(length(numbers)), output, endian = "little")
  writeBin(as.double(numbers), output, endian = "little")
}

write_texts <- function(texts, output) {
  latin1 <- Encoding(texts) == "latin1"
  texts[latin1] <- enc2utf8(texts[latin1])
  bytes <- lapply(texts, charToRaw)
  write_numbers(lengths(bytes), output)
  writeBin(as.raw(unlist(bytes)), output)
}

describe <- function(kind, values, labels = NULL, codes = NULL) {
  list(kind = kind, values = values, labels = labels, codes = codes)
}

describe_labels <- function(kind, texts, labels) {
  labels <- labels[!is.na(labels)]
  describe(kind, match(texts, labels), labels)
}

describe_numbers <- function(column) {
  values <- as.double(unclass(column))
  # Codes that an SPSS file, imported by haven, declares to be missing.
  values[values %in% attr(column, "na_values")] <- NA
  range <- attr(column, "na_range")
  if (!is.null(range)) {
    values[which(values >= range[1] & values <= range[2])] <- NA
  }
  codes <- attr(column, "labels", exact = TRUE)
  describe("number", values, names(codes), if (is.numeric(codes)) codes)
}

describe_column <- function(column) {
  if (inherits(column, c("Date", "POSIXt"))) {
    describe("time", as.double(as.POSIXct(column)))
  } else if (is.list(column) || NCOL(column) != 1 || is.complex(column)) {
    describe("nested", NULL)
  } else if (inherits(column, "integer64")) {
    describe("integer64", unclass(column))
  } else if (is.factor(column)) {
    describe_labels("factor", as.character(column), levels(column))
  } else if (is.character(column)) {
    texts <- as.vector(unclass(column))
    describe_labels("text", texts, unique(texts))
  } else if (is.logical(column)) {
    describe("logical", column)
  } else {
    describe_numbers(column)
  }
}

refuse <- function(...) {
  message(...)
  quit(status = 1)
}

read_frame <- function(path, max_rows) {
  table <- tryCatch(suppressWarnings(readRDS(path)), error = function(error) {
    refuse(
      "R cannot read it (", conditionMessage(error), "). It must be a whole ",
      "file written by saveRDS(), not by save()."
    )
  })
  if (is.matrix(table)) {
    table <- as.data.frame(table)
  }
  if (!is.data.frame(table) || length(table) == 0) {
    refuse(
      "It holds an object of class ", class(table)[1], " and length ",
      length(table), ". Save one data frame with saveRDS()."
    )
  }
  if (nrow(table) > max_rows) {
    refuse("Too many rows: ", nrow(table), "; the limit is ", max_rows, ".")
  }
  table
}

arguments <- commandArgs(trailingOnly = TRUE)
table <- read_frame(arguments[1], as.integer(arguments[3]))
output <- file(arguments[2], "wb")
write_texts(names(table), output)
for (column in unclass(table)) {
  described <- describe_column(column)
  write_texts(described$kind, output)
  write_texts(as.character(described$labels), output)
  write_numbers(described$codes, output)
  write_numbers(described$values, output)
}
close(output)
