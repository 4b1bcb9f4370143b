# Hands the tables in a file to pylocpce/readers/through_r.py, bit for bit.
#
#   Rscript read_table.R rds|rdata|sav|xpt|xls INPUT FOLDER MOST_ROWS MOST_CELLS
#
# FOLDER gets a file "names" with the tables' names, and files "1", "2", ...;
# or else a file "refusal". A data frame's file holds the column names and the
# number of rows, and ends there if the table is too large. Then come the
# columns' labels, and for each column its kind with a detail of that, its value
# labels, their codes, and its values. A worksheet's file holds its size, then
# its cells as numbers and as texts. Numbers are written as a count and as many
# little-endian doubles; texts as their sizes and then their bytes.

arguments <- commandArgs(trailingOnly = TRUE)
file_format <- arguments[1]
folder <- arguments[3]
most_rows <- as.double(arguments[4])
most_cells <- as.double(arguments[5])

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

describe <- function(kind, values, labels = NULL, codes = NULL, detail = "") {
  list(kind = c(kind, detail), values = values, labels = labels, codes = codes)
}

describe_labels <- function(kind, texts, labels) {
  labels <- labels[!is.na(labels)]
  describe(kind, match(texts, labels), labels)
}

# Without the codes that an SPSS file, read by haven, declares to be missing.
undeclared <- function(column) {
  values <- as.vector(unclass(column))
  values[values %in% attr(column, "na_values")] <- NA
  range <- attr(column, "na_range")
  if (!is.null(range)) {
    values[which(values >= range[1] & values <= range[2])] <- NA
  }
  values
}

describe_numbers <- function(column) {
  codes <- attr(column, "labels", exact = TRUE)
  numbers <- if (is.numeric(codes)) codes
  describe("number", undeclared(column), names(codes), numbers)
}

text_attribute <- function(column, name) {
  text <- attr(column, name, exact = TRUE)
  if (is.character(text) && length(text) == 1 && !is.na(text)) text else ""
}

# The numbers as SAS stored them, from 1960: haven knows only some of its dates.
describe_sas <- function(column) {
  days <- 3653
  shift <- days * inherits(column, "Date") +
    days * 86400 * inherits(column, "POSIXct")
  format <- text_attribute(column, "format.sas")
  describe("sas", as.vector(unclass(column)) + shift, detail = format)
}

# SPSS counts seconds from 14 October 1582; haven leaves these dates as numbers.
is_spss_date <- function(column) {
  format <- text_attribute(column, "format.spss")
  file_format == "sav" && grepl("^(QYR|MOYR|WKYR|YMDHMS)", format)
}

describe_column <- function(column) {
  if (file_format == "xpt" && !is.character(column)) {
    describe_sas(column)
  } else if (inherits(column, c("Date", "POSIXt"))) {
    describe("time", as.double(as.POSIXct(column)))
  } else if (is_spss_date(column)) {
    describe("time", undeclared(column) + as.double(ISOdate(1582, 10, 14, 0)))
  } else if (inherits(column, "Surv")) {
    describe("Surv", unclass(column), detail = text_attribute(column, "type"))
  } else {
    describe_by_type(column)
  }
}

describe_by_type <- function(column) {
  if (is.list(column) || NCOL(column) != 1 || is.complex(column)) {
    describe("nested", NULL)
  } else if (inherits(column, "integer64")) {
    describe("integer64", unclass(column))
  } else if (is.factor(column)) {
    describe_labels("factor", as.character(column), levels(column))
  } else if (is.character(column)) {
    texts <- undeclared(column)
    describe_labels("text", texts, unique(texts))
  } else if (is.logical(column)) {
    describe("logical", column)
  } else {
    describe_numbers(column)
  }
}

# Not on standard error, where the user's start-up files may write too.
refuse <- function(...) {
  writeLines(paste0(...), file.path(folder, "refusal"), useBytes = TRUE)
  quit(status = 1)
}

require_package <- function(package) {
  if (!requireNamespace(package, quietly = TRUE)) {
    quit(status = 3)
  }
}

attempt <- function(reading, kind_of_file) {
  tryCatch(suppressWarnings(reading), error = function(error) {
    refuse(
      "R cannot read it (", conditionMessage(error), "). It must be a whole ",
      kind_of_file, "."
    )
  })
}

is_table <- function(object) is.data.frame(object) && length(object) > 0

read_rds <- function(path) {
  table <- attempt(readRDS(path), "file written by saveRDS(), not by save()")
  if (is.matrix(table)) {
    table <- as.data.frame(table)
  }
  if (!is_table(table)) {
    refuse(
      "It holds an object of class ", class(table)[1], " and length ",
      length(table), ". Save one data frame with saveRDS()."
    )
  }
  list(table = table)
}

read_rdata <- function(path) {
  workspace <- new.env()
  saved <- attempt(
    load(path, workspace), "file written by save(), not by saveRDS()"
  )
  tables <- Filter(is_table, mget(saved, workspace))
  if (length(tables) == 0) {
    refuse(
      "It holds no data frame, only: ", toString(saved, width = 200),
      ". Save the table as a data frame."
    )
  }
  tables
}

read_sav <- function(path) {
  require_package("haven")
  encoding <- Sys.getenv("PYLOCPCE_ENCODING")
  table <- attempt(
    haven::read_sav(
      path, if (nzchar(encoding)) encoding,
      user_na = TRUE, .name_repair = "minimal"
    ),
    "SPSS file, in the encoding that it declares or that encoding= gives"
  )
  list(table = table)
}

read_xpt <- function(path) {
  require_package("haven")
  list(table = attempt(
    haven::read_xpt(path, .name_repair = "minimal"), "SAS transport file"
  ))
}

read_xls <- function(path) {
  require_package("readxl")
  read_cells <- function(sheet, types) {
    readxl::read_xls(
      path, sheet,
      range = readxl::cell_limits(c(1, 1), c(NA, NA)), # keep the rows' numbers
      col_names = FALSE, col_types = types, .name_repair = "minimal"
    )
  }
  # Cells of any type are costly, so those of empty columns are not asked for.
  read_sheet <- function(sheet) {
    texts <- read_cells(sheet, "text")
    is_filled <- vapply(texts, function(column) !all(is.na(column)), NA)
    if (!any(is_filled)) {
      return(data.frame())
    }
    read_cells(sheet, unname(ifelse(is_filled, "list", "skip")))
  }
  attempt(
    sapply(readxl::excel_sheets(path), read_sheet, simplify = FALSE),
    "workbook of Excel 97 to 2003"
  )
}

write_frame <- function(table, output) {
  write_texts(names(table), output)
  rows <- as.double(nrow(table))
  write_numbers(rows, output)
  if (rows > most_rows || rows * length(table) > most_cells) {
    return()
  }
  write_texts(vapply(unclass(table), text_attribute, "", "label"), output)
  for (column in unclass(table)) {
    described <- describe_column(column)
    write_texts(described$kind, output)
    write_texts(as.character(described$labels), output)
    write_numbers(described$codes, output)
    write_numbers(described$values, output)
  }
}

write_sheet <- function(sheet, output) {
  cells <- do.call(c, unname(as.list(sheet)))
  as_number <- function(cell) if (is.numeric(cell)) cell else NaN
  as_text <- function(cell) if (is.na(cell)) "" else as.character(cell)
  write_numbers(dim(sheet), output)
  write_numbers(vapply(cells, as_number, 0), output)
  write_texts(vapply(cells, as_text, ""), output)
}

write_file <- function(path, write, content) {
  output <- file(path, "wb")
  on.exit(close(output))
  write(content, output)
}

read <- switch(file_format,
  rds = read_rds, rdata = read_rdata, sav = read_sav,
  xpt = read_xpt, xls = read_xls
)
write_table <- if (file_format == "xls") write_sheet else write_frame
tables <- read(arguments[2])
write_file(file.path(folder, "names"), write_texts, names(tables))
for (i in seq_along(tables)) {
  write_file(file.path(folder, i), write_table, tables[[i]])
}
