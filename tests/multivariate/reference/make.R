# Writes the peer output in this folder. Run it from the project's root:
#   Rscript tests/multivariate/reference/make.R
library(FactoMineR)
library(gnm)

here <- "tests/multivariate/reference/"
aids <- function(part) lapply(part[intersect(names(part), c("coord", "contrib", "cos2", "v.test", "eta2"))], unname)
parts <- function(fit, names) c(list(eig = unname(fit$eig[, 1])), lapply(fit[names], aids))

# A simulated survey: six questions driven by two traits, a group, an age and a weight.
set.seed(1)
n <- 60
traits <- matrix(rnorm(2 * n), n)
question <- function(size) {
  score <- traits %*% rnorm(2) + rnorm(n, sd = 0.7)
  cut(rank(score), size, labels = letters[1:size])
}
survey <- data.frame(lapply(c(q1 = 2, q2 = 3, q3 = 4, q4 = 3, q5 = 2, q6 = 3, group = 3), question))
survey$age <- round(45 + 9 * traits[, 1] + rnorm(n, sd = 8))
survey$weight <- sample(1:4, n, replace = TRUE)
write.csv(survey, paste0(here, "simulated_survey.csv"), row.names = FALSE, quote = FALSE)
gaps <- survey[, 1:6]
gaps$q2[c(3, 11, 40)] <- NA
gaps$q5[c(11, 25)] <- NA

mca <- function(data, ...) MCA(data, ncp = 3, graph = FALSE, ...)
extras <- c("ind", "var", "ind.sup", "quali.sup", "quanti.sup")
with_extras <- function(...) mca(survey[, 1:8], ind.sup = 57:60, quali.sup = 7, quanti.sup = 8, ...)
fish <- as.matrix(read.csv("datasets/bitterling.csv", row.names = 1))

# CA as a weighted regression of the counts' relative excess over independence.
cells <- data.frame(count = c(fish), row = factor(c(row(fish))), col = factor(c(col(fish))))
cells$diagonal <- 1 * (cells$row == cells$col)
regression <- function(cells, formula) {
  cells$expected <- fitted(glm(count ~ row + col, poisson, cells, control = list(epsilon = 1e-14)))
  cells$excess <- cells$count / cells$expected - 1
  fits <- lapply(1:20, function(start) {
    gnm(formula, data = cells, weights = expected, verbose = FALSE, tolerance = 1e-9, iterMax = 2000)
  })
  fits <- Filter(function(fit) isTRUE(fit$converged), fits)
  best <- fits[[which.min(sapply(fits, deviance))]]
  list(loss = deviance(best), fitted = unname(cells$expected * (1 + fitted(best))), coef = unname(coef(best)["diagonal"]))
}

out <- list(
  versions = lapply(c(FactoMineR = "FactoMineR", gnm = "gnm"), function(p) format(packageVersion(p))),
  ca = parts(CA(fish, ncp = 3, row.sup = 11:12, col.sup = 2, graph = FALSE), c("row", "col", "row.sup", "col.sup")),
  indicator = parts(with_extras(), extras),
  burt = parts(with_extras(method = "Burt"), extras),
  weighted = parts(mca(survey[, 1:8], quali.sup = 7, quanti.sup = 8, row.w = survey$weight), extras[-3]),
  gaps = parts(mca(gaps), c("ind", "var")),
  pca = parts(PCA(log1p(fish), scale.unit = FALSE, ncp = 3, graph = FALSE), c("ind", "var")),
  covariate = regression(cells, excess ~ row + col + diagonal + instances(Mult(row, col), 2)),
  off_diagonal = regression(cells[cells$diagonal == 0, ], excess ~ row + col + instances(Mult(row, col), 2))
)
jsonlite::write_json(out, paste0(here, "peers.json"), digits = I(10), auto_unbox = TRUE)
