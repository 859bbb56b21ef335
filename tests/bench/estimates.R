# Fits one model for estimates.py. The second argument is a loss, or a Cox model's rule for ties, and the third is the
# negative binomial's theta. It hands back the estimates and three kinds of standard error, and prints the log-likelihood.
source("in_r.R")
suppressMessages({
  library(sandwich)
  library(survival)
})
kind <- arguments[2]
clusters <- numbers("clusters")
x <- matrix(numbers("rows"), length(clusters))

if (kind %in% c("efron", "breslow")) {
  y <- survival_times()
  group <- numbers("strata")
  formula <- if (is.null(group)) y ~ x else y ~ x + strata(group)
  fit <- coxph(formula, ties = kind, eps = 1e-13, toler.chol = 1e-14, x = TRUE)
  influence <- residuals(fit, "dfbeta")
  covariances <- list(vcov(fit), crossprod(influence), crossprod(rowsum(influence, clusters)))
} else {
  y <- numbers("targets")
  shift <- numbers("offsets")
  x <- cbind(x, 1) # hybvr's intercept comes last
  family <- switch(kind, squared = gaussian(), logistic = binomial(), poisson = poisson(), gamma = Gamma("log"),
                   `negative-binomial` = MASS::negative.binomial(as.numeric(arguments[3])))
  # glm stops on the deviance, which leaves half the digits, and its covariance is from the last point but one.
  # Starting it again until its answer settles mends both.
  fit <- NULL
  for (run in 1:20) {
    last <- coef(fit)
    fit <- glm(y ~ x - 1, family, offset = shift, start = last, epsilon = 1e-13, maxit = 100)
    settled <- run > 1 && max(abs(coef(fit) - last)) <= 1e-13 * max(abs(last))
    if (settled) break
  }
  if (!settled) message("glm's answer did not settle, so it may be what limits the agreement on the next row.")
  dispersion <- if (kind == "negative-binomial") 1
  covariances <- list(vcov(fit, dispersion = dispersion), sandwich(fit),
                      vcovCL(fit, clusters, type = "HC0", cadjust = FALSE))
}
hand_back(c(coef(fit), sqrt(sapply(covariances, diag))))
cat(format(as.numeric(logLik(fit)), digits = 17), "\n")
