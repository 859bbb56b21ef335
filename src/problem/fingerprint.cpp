#include "problem/fingerprint.hpp"

#include "linalg/error.hpp"
#include "linalg/random.hpp"
#include "linalg/storage.hpp"
#include "linalg/vector.hpp"
#include "penalty/separable.hpp"

#include <bit>
#include <cstring>

namespace hybvr {
namespace {

std::uint64_t chain(std::uint64_t hash, std::uint64_t word) { return Random::mix(hash + 0x9e3779b97f4a7c15ULL) ^ word; }
std::uint64_t chain(std::uint64_t hash, double number) {
    return chain(hash, std::bit_cast<std::uint64_t>(number + 0.0));
}

// Calls visitor(row, column, value) for every stored value.
template <class Visitor>
void for_each_entry(const Matrix &matrix, Visitor visitor) {
    if (matrix.layout == Layout::dense) {
        linalg::visit_values(matrix, [&](const auto *values) {
            for (Index i = 0; i < matrix.rows; ++i)
                for (Index j = 0; j < matrix.columns; ++j)
                    visitor(i, j, values[i * matrix.row_stride + j * matrix.column_stride]);
        });
        return;
    }
    const bool by_rows = matrix.layout == Layout::csr;
    linalg::visit_sparse(matrix, [&](const auto &lines) {
        for (Index line = 0; line < linalg::line_count(matrix); ++line)
            for (Index k = lines.entries(line).begin; k < lines.entries(line).end; ++k)
                visitor(by_rows ? line : lines.position(k), by_rows ? lines.position(k) : line, lines.values[k]);
    });
}

std::uint64_t hash_rows(const LinearModel &model, bool ordered) {
    std::vector<std::uint64_t> rows(model.matrix.rows);
    for_each_entry(model.matrix, [&](Index row, Index column, double value) {
        if (value != 0) rows[row] += Random::mix(chain(column, value));
    });
    std::uint64_t total = 0;
    for (Index i = 0; i < model.matrix.rows; ++i) {
        std::uint64_t hash = chain(chain(rows[i], model.targets[i]), model.weights.empty() ? 1 : model.weights[i]);
        for (Index k = 0; k < model.outputs; ++k)
            hash = chain(hash, model.offsets.empty() ? 0 : model.offsets[i * model.outputs + k]);
        total += Random::mix(chain(hash, static_cast<std::uint64_t>(ordered ? i : 0)));
    }
    return total;
}

} // namespace

std::uint64_t hash_bytes(std::span<const unsigned char> bytes) {
    std::uint64_t hash = bytes.size();
    for (std::size_t at = 0; at < bytes.size(); at += 8) {
        std::uint64_t word = 0;
        std::memcpy(&word, &bytes[at], std::min<std::size_t>(8, bytes.size() - at));
        hash = chain(hash, word);
    }
    return Random::mix(hash);
}

std::uint64_t hash_text(std::string_view words) {
    return hash_bytes({reinterpret_cast<const unsigned char *>(words.data()), words.size()});
}

std::uint64_t hash_definition(const Problem &problem) {
    const char *g = problem.prox ? "prox" : problem.penalty ? "penalty" : "none";
    std::uint64_t hash = hash_text(text(problem.dimension, " ", g, " ", problem.identity));
    if (const auto &model = problem.linear) {
        hash =
            chain(hash, hash_text(text(model->loss_name, " ", model->outputs, model->intercept ? " intercept" : "")));
        hash = chain(hash, std::isnan(model->loss_parameter) ? 0 : model->loss_parameter);
    }
    if (const Separable *terms = problem.penalty ? problem.penalty->separable() : nullptr)
        for (const Vector *numbers : {&terms->l1, &terms->l2, &terms->lower, &terms->upper})
            for (const double number : *numbers) hash = chain(hash, number);
    return Random::mix(hash);
}

std::array<double, 2> hash_components(const Problem &problem) {
    const std::uint64_t hash = problem.linear ? hash_rows(*problem.linear, !problem.reduce) : problem.components;
    return {static_cast<double>(hash >> 32U), static_cast<double>(hash & 0xffffffffU)};
}

std::array<double, 3> penalty_signature(const Problem &problem) {
    std::array<double, 3> signature{};
    if (!problem.penalty || problem.penalty->separable() != nullptr) return signature;
    Vector input(problem.penalty->size()), output(input.size());
    Random random;
    double scale = 1e-6;
    for (double &number : signature) {
        for (double &entry : input) entry = scale * random.symmetric();
        problem.penalty->prox(scale, input, output);
        number = problem.penalty->value(output) / scale + linalg::dot(input, output) / (scale * scale);
        scale *= 1e6;
    }
    return signature;
}

bool same_signature(ConstSpan a, ConstSpan b) {
    return std::equal(a.begin(), a.end(), b.begin(), b.end(),
                      [](double x, double y) { return std::abs(x - y) <= 1e-10 * std::abs(x); });
}

} // namespace hybvr
