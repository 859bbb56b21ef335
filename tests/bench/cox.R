# Times one Cox fit or path for cox.py. The second argument is coxph or glmnet, and the third the rule for ties or
# glmnet's threshold. It hands back the solutions, and prints the least time in seconds.
source("in_r.R")
suppressMessages({
  library(survival)
  library(glmnet)
})
y <- survival_times()
x <- matrix(numbers("rows"), nrow(y))
group <- numbers("strata")
strengths <- numbers("strengths")

# The first call loads code, so a short one is repeated for about a second.
least_time <- function(call) {
  times <- numeric()
  while (length(times) == 0 || (sum(times) < 1 && length(times) < 50) || (sum(times) < 10 && length(times) < 2)) {
    start <- Sys.time()
    result <- call()
    times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
  }
  list(seconds = min(times), result = result)
}

if (arguments[2] == "coxph") {
  formula <- if (is.null(group)) y ~ x else y ~ x + strata(group)
  whole <- least_time(function() coxph(formula, ties = arguments[3]))
  # The routine that coxph calls, without the model frame, the residuals and the concordance.
  routine <- if (ncol(y) == 3) agreg.fit else coxph.fit
  core <- least_time(function() {
    routine(x, y, group, NULL, NULL, coxph.control(), NULL, arguments[3], NULL, resid = FALSE)
  })
  seconds <- c(whole$seconds, core$seconds)
  tight <- coxph(formula, ties = arguments[3], eps = 1e-13, toler.chol = 1e-14)
  solutions <- c(coef(tight), tight$loglik[2], tight$concordance[["concordance"]])
} else {
  glmnet.control(fdev = 0, devmax = 1)
  run <- least_time(function() {
    suppressWarnings(glmnet(x, y, "cox", lambda = strengths, standardize = FALSE, thresh = as.numeric(arguments[3]),
                            maxit = 1e7))
  })
  seconds <- run$seconds
  solutions <- as.matrix(run$result$beta)
}
hand_back(solutions)
cat(seconds, "\n")
