# R's end of in_r.py. The first argument is a directory that holds each array as raw doubles, and gets the answer.
arguments <- commandArgs(trailingOnly = TRUE)
path_of <- function(name) file.path(arguments[1], name)
numbers <- function(name) if (file.exists(path_of(name))) readBin(path_of(name), "double", file.size(path_of(name)) / 8)
hand_back <- function(values) writeBin(as.vector(values), path_of("answer"))

survival_times <- function() do.call(survival::Surv, Filter(length, lapply(c("starts", "stops", "events"), numbers)))
