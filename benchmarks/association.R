# Fit RC(2) to the table in a CSV file with gnm, and print the seconds and the deviance.
suppressMessages(library(gnm))

counts <- as.matrix(read.csv(commandArgs(TRUE)[1], header = FALSE))
long <- data.frame(count = c(counts), row = factor(c(row(counts))), col = factor(c(col(counts))))
set.seed(0)
seconds <- system.time({
  # As gnm's manual advises: eliminate one factor, and start from the SVD of the residuals.
  main <- gnm(count ~ col, eliminate = row, family = poisson, data = long, verbose = FALSE)
  scores <- residSVD(main, long$row, long$col, 2)
  fit <- gnm(count ~ col + instances(Mult(row, col), 2), eliminate = row, family = poisson,
             data = long, start = c(coef(main), scores), verbose = FALSE)
})[["elapsed"]]
cat(sprintf("%.3f %.6f\n", seconds, deviance(fit)))
