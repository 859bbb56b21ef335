// Usage: sweep ROWS COLUMNS. Prints the least seconds of the library's logistic loss-and-gradient sweep over a dense
// row-major matrix, then of a plain read of it, then the largest error of the loss and the gradient.
#include "linalg/vector.hpp"
#include "loss/table.hpp"
#include "problem/linear/linear_sum.hpp"
#include "support/random.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <numeric>
#include <string>

using namespace hybvr;

namespace {

template <class Work>
double seconds(Work work) {
    const auto start = std::chrono::steady_clock::now();
    work();
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

// Enough independent sums that the compiler's widest vectors never wait for an addition.
double plain_read(ConstSpan values) {
    std::array<double, 32> sums{};
    for (std::size_t k = 0; k + sums.size() <= values.size(); k += sums.size())
        for (std::size_t j = 0; j < sums.size(); ++j) sums[j] += values[k + j];
    return std::accumulate(sums.begin(), sums.end(), 0.0);
}

Vector uniform(Index size, Random &random) {
    Vector values(size);
    for (double &value : values) value = static_cast<double>(random.below(2001) - 1000) / 1000;
    return values;
}

double largest_error(ConstSpan values, ConstSpan labels, Point point) {
    const std::size_t columns = point.x.size() - 1;
    const auto rows = static_cast<double>(labels.size());
    for (std::size_t i = 0; i < labels.size(); ++i) {
        const ConstSpan row = values.subspan(i * columns, columns);
        const double margin = labels[i] * std::inner_product(row.begin(), row.end(), point.x.begin(), point.x.back());
        const double slope = -labels[i] / (1 + std::exp(margin)) / rows;
        point.smooth -= std::log1p(std::exp(-margin)) / rows;
        for (std::size_t j = 0; j < columns; ++j) point.gradient[j] -= slope * row[j];
        point.gradient.back() -= slope;
    }
    return std::max(std::abs(point.smooth), linalg::max_abs(point.gradient));
}

} // namespace

int main(int count, char **arguments) {
    if (count != 3) return 2;
    const Index rows = std::stoll(arguments[1]);
    const Index columns = std::stoll(arguments[2]);
    Random random(0);
    const Vector values = uniform(rows * columns, random);

    LinearModel model;
    model.matrix.rows = rows;
    model.matrix.columns = model.matrix.row_stride = columns;
    model.matrix.column_stride = 1;
    model.matrix.entries = rows * columns;
    model.matrix.values = values.data();
    model.loss = make_loss("logistic", 1);
    model.intercept = true;
    for (const double value : uniform(rows, random)) model.targets.push_back(value < 0 ? -1 : 1);

    Monitor monitor;
    Workers workers(1);
    LinearSum sum(model, {}, 0, monitor, workers);
    sum.adopt(sum.statistics());

    Point point(columns + 1);
    double sweep = infinity;
    double read = infinity;
    [[maybe_unused]] volatile double sink = 0;
    for (int run = 0; run < 10; ++run) {
        point.x = uniform(columns + 1, random);
        sweep = std::min(sweep, seconds([&] { sum.evaluate(point); }));
        read = std::min(read, seconds([&] { sink = plain_read(values); }));
        read = std::min(read, seconds([&] { sink = linalg::sum(values); }));
    }
    std::printf("%g %g %g\n", sweep, read, largest_error(values, model.targets, point));
}
