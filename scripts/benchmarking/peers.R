# Rscript peers.R PEER FAMILY SECONDS FILE...
# Prints the median CPU seconds and the first estimate, by file.
arguments <- commandArgs(trailingOnly = TRUE)
peer <- arguments[1]
family <- get(arguments[2])
budget <- as.numeric(arguments[3])
package <- c(gnm = "gnm", glm = "stats", clogit = "survival", sandwich = "sandwich", glm.nb = "MASS")[[peer]]
options(warn = -1)  # clogit warns of each week without events
if (!suppressMessages(require(package, character.only = TRUE, quietly = TRUE))) quit(status = 3)
cpu <- function() sum(proc.time()[1:2])

for (file in arguments[-(1:3)]) {
  d <- read.csv(file)
  terms <- grep("^x", names(d), value = TRUE)
  if (peer == "gnm") {
    d$stratum <- factor(d$stratum)
    formula <- reformulate(terms, "y")
    fit <- function() gnm(formula, data = d, family = family, eliminate = stratum, verbose = FALSE)
  } else if (peer == "glm") {
    formula <- reformulate(c(terms, if (max(d$stratum) > 0) "factor(stratum)"), "y")
    fit <- function() glm(formula, family, d)
  } else if (peer == "sandwich") {
    fit <- function() {
      model <- glm(reformulate(terms, "y"), family, d)
      vcovHC(model, "HC2")
      model
    }
  } else if (peer == "glm.nb") {
    fit <- function() glm.nb(reformulate(terms, "y"), d)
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
  spent <- 0
  while (spent < budget) {
    # The clock counts whole milliseconds, so quick fits are timed several at a time.
    started <- cpu()
    fits <- 0
    while (cpu() - started < 0.05) {
      fit()
      fits <- fits + 1
    }
    spent <- spent + cpu() - started
    times <- c(times, (cpu() - started) / fits)
  }
  cat(sprintf("%.9g %.15g\n", median(times), estimate))
}
