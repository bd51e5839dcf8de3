# Prints the values that the tests credit to gnm. Run it from the root of the repository.
suppressMessages(library(gnm))
options(digits = 8)
set.seed(1)

long <- function(name) {
  counts <- as.matrix(read.csv(paste0("datasets/", name, ".csv"), row.names = 1))
  data.frame(n = c(counts), r = factor(c(row(counts))), c = factor(c(col(counts))))
}
fit <- function(formula, data) gnm(formula, family = poisson, data = data, verbose = FALSE)

health <- long("mental_health")
rc <- fit(n ~ r + c + Mult(r, c), health)
shares <- c(tapply(health$n, health$r, sum)) / sum(health$n)
rows <- pickCoef(rc, "[.]r")
print(deviance(rc))
print(getContrasts(rc, rows, ref = shares, scaleRef = shares, scaleWeights = shares)$qvframe[, 1:2])
print(getContrasts(rc, rows, ref = "mean", scaleWeights = "unit")$qvframe[, 1:2])

print(deviance(fit(n ~ r + c + instances(Mult(r, c), 2), long("eye_hair"))))

largest <- n ~ r + c + Diag(r, c) + instances(Mult(r, c), 3)
for (start in 1:4) {
  found <- suppressWarnings(fit(largest, long("bitterling")))
  if (!is.null(found)) cat(deviance(found), found$converged, min(fitted(found)), "\n")
}
