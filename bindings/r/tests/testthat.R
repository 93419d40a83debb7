library(testthat)
library(metic)

test_check("metic")
