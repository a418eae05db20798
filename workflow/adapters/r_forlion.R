# A competitor in another language: the authors' R package ForLion (0.3.0), called as it is.
# Reads a problem as JSON on standard input, and prints a design table. See docs/extending.md.
# Options go to the package's function, over the values of its vignette.

request <- jsonlite::fromJSON(file("stdin"), simplifyVector = FALSE)
algebra <- request$algebra
family <- request$model$family
if (!algebra$linear) stop("R ForLion serves only predictors that are linear in the parameters")
if (!is.null(algebra$allowed)) stop("this adapter does not serve a list of allowed combinations")
if (!family %in% c("multinomial", "binomial", "poisson", "normal") || algebra$link == "t") {
  stop("R ForLion does not serve this family or link")
}

# The package wants the continuous factors first.
continuous <- vapply(algebra$factors, function(f) !is.null(f$range), logical(1))
place <- order(!continuous)
factors <- algebra$factors[place]
levels <- lapply(factors, function(f) unlist(if (is.null(f$range)) f$codes else f$range))
counts <- ifelse(continuous[place], 0, lengths(levels))

# The Jacobian's text holds only numbers, arithmetic and the symbols x0, x1, ...: no user's names.
entries <- unlist(algebra$jacobian)
for (j in seq_along(place)) {
  entries <- gsub(sprintf("\\bx%d\\b", place[j] - 1), sprintf("y[%d]", j), entries)
}
flat <- eval(parse(text = sprintf("function(y) c(%s)", paste(entries, collapse = ", "))))
q <- length(algebra$jacobian)
common <- list(n.factor = counts, factor.level = levels, bvec = unlist(algebra$theta), link = algebra$link)

if (family == "multinomial") {
  search <- ForLion::ForLion_MLM_Optimal
  own <- list(J = q + 1, hfunc = function(y) rbind(matrix(flat(y), q, byrow = TRUE), 0),
              delta0 = 1e-2, epsilon = 1e-10, reltol = 1e-8, delta = 0.5, maxit = 500)
  own["h.prime"] <- list(NULL)
} else {
  search <- ForLion::ForLion_GLM_Optimal
  own <- list(hfunc = flat, reltol = 1e-5, delta = 0.1, maxit = 1000, logscale = TRUE)
  # Its GLM search takes the first columns to be the continuous factors themselves, in order.
  leading <- match(sprintf("y[%d]", seq_len(sum(continuous))), entries)
  if (anyNA(leading) || any(grepl(paste(sprintf("y\\[%d\\]", seq_along(leading)), collapse = "|"), entries[-leading]))) {
    stop("R ForLion's GLM search serves continuous factors only as main effects")
  }
  columns <- c(leading, setdiff(seq_along(entries), leading))
  own$hfunc <- function(y) flat(y)[columns]
  common$bvec <- common$bvec[columns]
}

set.seed(request$seed)
invisible(capture.output(found <- do.call(search, modifyList(c(common, own), request$options))))

x <- matrix(found$x.factor, ncol = length(factors))
table <- lapply(seq_along(factors), function(j) {
  if (counts[j] == 0) x[, j] else unlist(factors[[j]]$levels)[match(x[, j], levels[[j]])]
})
names(table) <- vapply(factors, function(f) f$name, character(1))
write.csv(data.frame(table, allocation = found$p, check.names = FALSE), row.names = FALSE)
