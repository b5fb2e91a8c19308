# Rscript peers.R PEER SECONDS FILE...: prints the median seconds and the first estimate, by file.
arguments <- commandArgs(trailingOnly = TRUE)
peer <- arguments[1]
budget <- as.numeric(arguments[2])
if (!requireNamespace(if (peer == "gnm") "gnm" else "survival", quietly = TRUE)) quit(status = 3)
options(warn = -1)  # clogit warns of each week without events
suppressMessages(if (peer == "gnm") library(gnm) else library(survival))

for (file in arguments[-(1:2)]) {
  d <- read.csv(file)
  terms <- grep("^x", names(d), value = TRUE)
  if (peer == "gnm") {
    d$stratum <- factor(d$stratum)
    formula <- reformulate(terms, "y")
    fit <- function() gnm(formula, data = d, family = poisson, eliminate = stratum, verbose = FALSE)
  } else {
    # A weight and its cancelling offset give one set for each stratum, not one for each case.
    d$case <- as.numeric(d$y > 0)
    d$w <- pmax(d$y, 1)
    d$cancel <- -log(d$w)
    formula <- reformulate(c(terms, "offset(cancel)", "strata(stratum)"), "case")
    fit <- function() clogit(formula, d, weights = w, method = "breslow", robust = FALSE)
  }
  estimate <- coef(fit())[["x0"]]
  times <- c()
  while (sum(times) < budget) {
    started <- Sys.time()
    fit()
    times <- c(times, as.numeric(Sys.time() - started, units = "secs"))
  }
  cat(sprintf("%.9g %.15g\n", median(times), estimate))
}
