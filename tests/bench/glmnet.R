# Serves glmnet fits to servers.py, which times nothing of R's own start or file reading.
# A request is one line: DIRECTORY FAMILY ALPHA THRESHOLD SECONDS LAMBDA...
# The reply is the fit's seconds, or Inf if it took longer than SECONDS; the solutions go to DIRECTORY/solutions.
suppressMessages(library(glmnet))
glmnet.control(fdev = 0, devmax = 1, pmin = 1e-15)

read_data <- function(directory) {
  numbers <- function(name) {
    path <- file.path(directory, name)
    readBin(path, "double", file.size(path) / 8)
  }
  shape <- numbers("shape")
  x <- if (file.exists(file.path(directory, "indptr"))) {
    sparseMatrix(i = numbers("indices"), p = numbers("indptr"), x = numbers("data"), dims = shape, index1 = FALSE)
  } else {
    matrix(numbers("data"), shape[1], shape[2])
  }
  list(directory = directory, x = x, y = numbers("targets"))
}

# One column for each lambda: the weights, output by output, then the intercepts.
solutions_of <- function(model) {
  rbind(as.matrix(if (is.list(model$beta)) do.call(rbind, model$beta) else model$beta), model$a0)
}

timed_fit <- function(data, family, alpha, threshold, lambda) {
  start <- Sys.time()
  model <- suppressWarnings(glmnet(data$x, data$y, family, alpha = alpha, lambda = lambda, standardize = FALSE,
                                   thresh = threshold, maxit = 1e8))
  list(seconds = as.numeric(Sys.time() - start, units = "secs"), solutions = solutions_of(model))
}

# Forked, so that it can be abandoned. A new process starts with cold pages, for which it gets some slack.
capped_fit <- function(cap, ...) {
  job <- parallel::mcparallel(timed_fit(...))
  fit <- parallel::mccollect(job, wait = FALSE, timeout = cap + 0.5)[[1]]
  if (is.null(fit)) {
    tools::pskill(job$pid, tools::SIGKILL)
    suppressWarnings(parallel::mccollect(job))
  }
  if (inherits(fit, "try-error")) message(fit)
  if (is.list(fit)) fit else list(seconds = Inf, solutions = numeric())
}

# R loads code on first use, which the forks should inherit.
for (family in c("gaussian", "binomial", "multinomial", "poisson")) {
  x <- matrix(sin(1:80), 40)
  for (each in list(x, Matrix(x, sparse = TRUE))) timed_fit(list(x = each, y = 1:40 %% 2), family, 1, 1e-3, 0.01)
}

cat("ready\n")
flush(stdout())
input <- file("stdin", "r")
data <- list(directory = "")
finished <- character()
while (length(line <- readLines(input, 1)) > 0) {
  words <- strsplit(line, "\t")[[1]]
  if (words[1] != data$directory) data <- read_data(words[1])
  numbers <- as.numeric(words[-(1:2)])
  # A request that is known to finish runs again in this process, which is warm.
  run <- if (line %in% finished) timed_fit else function(...) capped_fit(numbers[3], ...)
  fit <- run(data, words[2], numbers[1], numbers[2], numbers[-(1:3)])
  if (is.finite(fit$seconds)) finished <- c(finished, line)
  writeBin(as.vector(fit$solutions), file.path(data$directory, "solutions"))
  cat(sprintf("%.9g\n", fit$seconds))
  flush(stdout())
}
