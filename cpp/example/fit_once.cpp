// One fit and many tests, on a synthetic table in which one exposure has no events.
#include <bartlett/bartlett.hpp>
#include <exception>
#include <iostream>
#include <vector>

int main() try {
  const Eigen::MatrixXd x{{1, 0, 0}, {1, 1, 0}, {1, 0, 1}, {1, 1, 1}};  // intercept, old, exposed
  bartlett::Data data(x, std::vector<double>{4, 9, 0, 0});
  data.trials = std::vector<double>{30, 25, 12, 8};

  const bartlett::FittedModel model(data);
  const bartlett::Test test = model.lr_test({2});
  std::cout << "old: " << model.fit().coef[1] << '\n'
            << "exposed: " << model.fit().coef[2] << '\n'
            << "corrected p-value: " << test.corrected.pvalue << '\n'
            << "exact p-value: " << model.exact_test({2}).pvalue << '\n'
            << "upper limit: " << model.interval(2).upper << '\n'
            << "Firth's estimate: " << bartlett::FittedModel::firth(data).fit().coef[2] << '\n';
  for (const bartlett::Diagnostic& note : test.diagnostics) {
    std::cerr << '[' << note.code << "] " << note.message << '\n';
  }
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
