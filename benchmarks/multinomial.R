# Fit a multinomial logit of `party` on all other columns, and print the seconds and the deviance.
library(nnet)

data <- read.csv(commandArgs(TRUE)[1], stringsAsFactors = TRUE)
data[names(data) != "party"] <- scale(data[names(data) != "party"])
seconds <- system.time({
  fit <- multinom(party ~ ., data, maxit = 5000, reltol = 1e-10, MaxNWts = 5000, trace = FALSE)
})[["elapsed"]]
cat(sprintf("%.3f %.6f\n", seconds, deviance(fit)))
