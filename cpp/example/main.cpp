// A synthetic dose–response experiment: six doses, with eight animals at each.
#include <bartlett/bartlett.hpp>
#include <exception>
#include <iostream>

int main() try {
  Eigen::MatrixXd x(6, 2);
  x << 1, 0, 1, 1, 1, 2, 1, 3, 1, 4, 1, 5;
  const Eigen::VectorXd deaths{{0, 1, 1, 3, 4, 7}};
  const Eigen::VectorXd animals = Eigen::VectorXd::Constant(6, 8);

  bartlett::Data data(x, deaths);
  data.trials = animals;
  const bartlett::Family logit("binomial", "logit");
  const bartlett::Fit fit = bartlett::fit(data, logit);
  const bartlett::Test test = bartlett::lr_test(data, {1}, logit);
  std::cout << "log odds ratio: " << fit.coef[1] << '\n'
            << "Bartlett factor: " << test.factor << '\n'
            << "corrected p-value: " << test.corrected.pvalue << '\n';

  const Eigen::VectorXd eta = x * fit.coef;
  const bartlett::MatrixView pointer(x.data(), 6, 2, bartlett::Layout::column_major);
  const auto feed = [&](bartlett::BlockSums& sums) {
    bartlett::BlockSums elsewhere = sums.fresh();  // could be filled on another thread
    sums.add(x.topRows(4), eta.head(4), animals.head(4));
    elsewhere.add(x.bottomRows(2), eta.tail(2), animals.tail(2));
    sums += elsewhere;
  };
  std::cout << "epsilon from a matrix: " << bartlett::epsilon(x, eta, logit, animals) << '\n'
            << "epsilon from a pointer: " << bartlett::epsilon(pointer, eta, logit, animals) << '\n'
            << "epsilon from blocks: " << bartlett::epsilon_from_blocks(2, feed, logit) << '\n';
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
