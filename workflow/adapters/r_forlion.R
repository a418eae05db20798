# The authors' R package ForLion (0.3.0), called as it is. See docs/extending.md.
# Options go to the package's function, over the values of its vignette.

script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(gsub("~+~", " ", script, fixed = TRUE)), "common.R"))

serve("D", c("ew", "allowed", "runs"), multinomial = TRUE)
if (!is.null(runs)) decline("this adapter does not call its rounding to whole runs")
if (!algebra$linear) decline("it serves only predictors that are linear in the parameters")
# It would solve loglog as cloglog, and any link that it does not know as logit.
links <- list(binomial = c("logit", "probit", "cloglog", "cauchit"), poisson = "log",
              multinomial = c("baseline", "cumulative", "adjacent", "continuation"))
if (!algebra$link %in% links[[algebra$family]]) {
  decline("it has no ", algebra$family, " model with the ", algebra$link, " link")
}
if (!is.null(algebra$allowed)) decline("this adapter does not pass a list of allowed combinations")
if (prod(lengths(values[!continuous])) > MOST_CANDIDATES) decline("it lists every combination of levels: too many")

# The package wants the continuous factors first.
first <- order(!continuous)
place <- sprintf("y[%d]", order(first))
entries <- unlist(algebra$jacobian)
terms <- seq_len(p)
settings <- list(n.factor = ifelse(continuous, 0, lengths(values))[first],
                 factor.level = values[first], link = algebra$link)

if (algebra$family == "multinomial") {
  name <- "ForLion_MLM_Optimal"
  rows <- compile(sprintf("rbind(matrix(%s, %d, byrow = TRUE), 0)", joined(entries), q), place)
  settings <- c(settings, list(J = q + 1, hfunc = rows, h.prime = NULL, bvec = theta, delta0 = 1e-2,
                               epsilon = 1e-10, reltol = 1e-8, delta = 0.5, maxit = 500))
} else {
  # Its GLM search takes the first terms to be the continuous factors themselves, in order.
  ranges <- sprintf("x%d", which(continuous) - 1)
  leading <- match(ranges, entries)
  terms <- c(leading, setdiff(terms, leading))
  rest <- entries[setdiff(terms, leading)]
  if (anyNA(leading) || any(ranges %in% all.vars(parse(text = rest)))) {
    decline("its GLM search serves continuous factors only as main effects")
  }
  name <- "ForLion_GLM_Optimal"
  own <- list(bvec = theta[terms], reltol = 1e-5, delta = 0.1, maxit = 1000)
  if ("ew" %in% features) {
    name <- "EW_ForLion_GLM_Optimal"
    own <- list(Integral_based = FALSE, b_matrix = vectors[, terms], reltol = 1e-6, delta = 0.01, maxit = 500)
  }
  settings <- c(settings, own, list(hfunc = compile(joined(entries[terms]), place), logscale = TRUE))
}
# Its thresholds are distances, so on ranges narrower than the vignette's they shrink in step.
narrowest <- min(vapply(values[continuous], diff, numeric(1)), Inf)
settings$delta <- settings$delta * min(narrowest / if (algebra$family == "multinomial") 16 else 20, 1)
settings <- modifyList(settings, request$options)

load_package("ForLion")
answer(1, function(effort) function() {
  found <- do.call(getExportedValue("ForLion", name), settings)
  stopped <- if (isTRUE(found$itmax >= settings$maxit)) "iteration_limit" else "stalled"
  list(x = matrix(found$x.factor, ncol = length(factors))[, order(first)], w = found$p,
       status = if (isTRUE(found$convergence)) "converged" else stopped, claim = "optimum")
})
