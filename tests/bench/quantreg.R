# Usage: Rscript quantreg.R ROWS.csv LEVEL. The first column is the target.
# Prints a line for each method: its best time in seconds, the weights and the intercept.
arguments <- commandArgs(trailingOnly = TRUE)
rows <- as.matrix(read.csv(arguments[1], header = FALSE))
design <- cbind(rows[, -1], 1)
for (method in c("fn", "pfn", "br")) {
  seconds <- Inf
  for (attempt in 1:5) {
    start <- Sys.time()
    fit <- suppressWarnings(quantreg::rq.fit(design, rows[, 1], as.numeric(arguments[2]), method = method))
    seconds <- min(seconds, as.numeric(Sys.time() - start, units = "secs"))
  }
  cat(sprintf("%.17g", c(seconds, fit$coefficients)), "\n")
}
