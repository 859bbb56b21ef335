#include "study/screen.hpp"

#include "accel/table.hpp"
#include "linalg/compensated.hpp"
#include "linalg/vector.hpp"
#include "problem/linear/linear_sum.hpp"

namespace hybvr {
namespace {

// With fewer columns, the checks cost more than they save.
constexpr Index least_screened_columns = 500;
// A part has the columns in use and as many spare ones, but at least this many.
constexpr Index least_spares = 150;
// A part is kept while no column outside it has more than this pull.
constexpr double comfortable_pull = 0.85;

} // namespace

bool Screen::suits(const Solver &solver, const Problem &problem) {
    if (!problem.linear || problem.reduce || !problem.penalty || solver.progress || solver.merit) return false;
    if (problem.needs_multipliers() || problem.has_operator()) return false;
    // The check extends a duality gap to the other columns, but not a bound on the gradient. With a tolerance of 1, a
    // solve may end without any gap.
    if (solver.settings().gradient_tolerance > 0 || solver.settings().tolerance >= 1) return false;
    const Policy policy(solver);
    const Penalty &penalty = *problem.penalty;
    const LinearModel &model = *problem.linear;
    const bool by_newton = policy.accelerator != nullptr && policy.accelerator->make == make_newton;
    const bool sparse = penalty.blocks() != nullptr && 2 * penalty.blocks()->sparse_coordinates() > penalty.size();
    // Zero must be allowed for the columns that are left out. A ball or a simplex is the same for every strength.
    return by_newton && policy.may_choose_start && !policy.acceleration.force_dense && sparse &&
           model.loss->conjugate() != nullptr && model.matrix.columns >= least_screened_columns &&
           (model.matrix.layout == Layout::dense ||
            linalg::copy_bytes(model.matrix) <= solver.settings().memory_bytes) &&
           (penalty.separable() != nullptr || !penalty.constrains()) && penalty.value(Vector(penalty.size())) == 0;
}

Screen::Screen(const Solver &solver, const Problem &problem)
    : problem_(problem), model_(problem.linear.value()),
      memory_bytes_(static_cast<double>(solver.settings().memory_bytes)), workers_(solver.settings().threads),
      columns_(model_.matrix), sizes_(columns_.columns), scores_(columns_.columns), marks_(model_.penalised()),
      slopes_(marks_.size()), pulls_(marks_.size()) {
    if (!linalg::check_structure(columns_) || columns_.layout == Layout::csr) columns_ = linalg::to_csc(columns_);
    Vector weights = model_.weights.empty() ? Vector(columns_.rows, 1) : model_.weights;
    linalg::scale(1 / linalg::sum(weights), weights);
    linalg::add_transposed_squared(columns_, {0, columns_.rows}, weights.data(), sizes_.data());
    for (double &size : sizes_) size = std::sqrt(size);
    // Nothing is known of the pulls yet. The first part is there to find them, and must not be empty.
    scores_[std::ranges::max_element(sizes_) - sizes_.begin()] = infinity;
    for (Index j = 0; j < model_.penalised(); ++j)
        if (problem.penalty->ignores(j)) scores_[j % columns_.columns] = infinity;
}

std::optional<Screen::Part> Screen::choose(ConstSpan x) {
    if (!linalg::all_finite(sizes_)) return std::nullopt; // A solve on the whole matrix will name the bad value.
    const Index count = columns_.columns;
    Vector scores = scores_;
    for (Index k = 0; k < model_.outputs; ++k)
        for (Index j = 0; j < count; ++j)
            if (x[k * count + j] != 0) scores[j] = infinity;
    const Index used = std::ranges::count(scores, infinity);
    const Index wanted = used + std::max(least_spares, used);
    Vector ranked = scores;
    const auto last = ranked.begin() + std::min(wanted, count - 1);
    std::ranges::nth_element(ranked, last, std::greater());
    Part part{problem_, {}, {}, 0};
    for (Index j = 0; j < count; ++j)
        if (scores[j] >= *last && scores[j] > 0) part.columns.push_back(j);
    if (problem_.penalty->separable() == nullptr) complete_blocks(part.columns);
    part.share = linalg::share_in_columns(columns_, part.columns);
    if (!(part.share > 0) ||
        copies_of_columns * part.share * static_cast<double>(linalg::copy_bytes(columns_)) > memory_bytes_)
        return std::nullopt;

    for (Index k = 0; k < model_.outputs; ++k)
        for (const Index j : part.columns) part.coordinates.push_back(k * count + j);
    part.problem.penalty = problem_.penalty->blocks()->restricted_to(part.coordinates);
    for (Index j = model_.penalised(); j < problem_.dimension; ++j) part.coordinates.push_back(j);
    part.problem.dimension = std::ssize(part.coordinates);
    part.problem.linear.value().matrix = copy_columns(part.columns);
    return part;
}

void Screen::mark(Indices columns) {
    std::ranges::fill(marks_, 0);
    for (Index first = 0; first < model_.penalised(); first += columns_.columns)
        for (const Index j : columns) marks_[first + j] = 1;
}

// The check cannot vouch for the rest of a block that a part has only some of.
void Screen::complete_blocks(std::vector<Index> &columns) {
    std::ranges::fill(slopes_, 0);
    for (std::size_t before = 0; before != columns.size();) {
        before = columns.size();
        mark(columns);
        problem_.penalty->blocks()->find_pulls(marks_, slopes_, pulls_);
        std::vector<bool> needed(columns_.columns);
        for (Index first = 0; first < model_.penalised(); first += columns_.columns)
            for (Index j = 0; j < columns_.columns; ++j)
                if (pulls_[first + j] == infinity) needed[j] = true;
        columns.clear();
        for (Index j = 0; j < columns_.columns; ++j)
            if (needed[j]) columns.push_back(j);
    }
}

// Dense parts share one array, since fresh pages for each would take longer than the copy itself.
Matrix Screen::copy_columns(Indices columns) {
    if (columns_.layout != Layout::dense || columns_.row_stride != 1) return linalg::select_columns(columns_, columns);
    Matrix copy;
    copy.rows = copy.column_stride = columns_.rows;
    copy.row_stride = 1;
    copy.columns = std::ssize(columns);
    copy.entries = copy.rows * copy.columns;
    if (std::ssize(copied_) < copy.entries) {
        copied_ = Scratch(); // frees the old array first
        copied_.resize(std::min(2 * copy.entries, columns_.entries));
    }
    for (Index k = 0; k < copy.columns; ++k)
        linalg::read_column(columns_, columns[k], Span(copied_).subspan(k * copy.rows, copy.rows));
    copy.values = copied_.data();
    return copy;
}

std::optional<Screen::Dual> Screen::dual_of(Session &session, double strength) {
    const std::optional<DualPoint> &point = session.dual();
    LinearSum &sum = *session.sum().local_linear();
    if (!point || !sum.rows().visit(session.solution().value().x)) return std::nullopt;
    Dual dual{sum.rows().corrected_slopes(point->correction, point->every), 0, {}};
    dual.margins.assign(sum.rows().margins().begin(), sum.rows().margins().end());
    const Index rows = sum.rows().count();
    double square = 0;
    for (Index k = 0; k < sum.shape().outputs; ++k) {
        const Span own = Span(dual.numbers).subspan(k * rows, rows);
        const Vector plain(own.begin(), own.end());
        if (!sum.rows().weights.empty()) linalg::multiply_each(own, sum.rows().weights, own);
        square = std::max(square, linalg::dot(plain, own) / static_cast<double>(rows));
    }
    linalg::scale(point->scale / strength / static_cast<double>(rows), dual.numbers);
    const double rounding = summation_error(rows) * std::sqrt(square);
    dual.doubt = (point->doubt + 2 * rounding) / strength;
    return dual;
}

Index Screen::largest_batch() const {
    constexpr double most = 12; // with more, a failed check wastes too many solves
    constexpr double share_of_memory = 0.1;
    const double bytes = sizeof(double) * static_cast<double>(model_.outputs * (columns_.columns + columns_.rows));
    return static_cast<Index>(std::clamp<double>(share_of_memory * memory_bytes_ / bytes, 1, most));
}

void Screen::multiply(std::span<const Dual> duals) {
    Vector numbers;
    for (const Dual &dual : duals) numbers.insert(numbers.end(), dual.numbers.begin(), dual.numbers.end());
    const Index vectors = std::ssize(duals) * model_.outputs;
    const Index count = columns_.columns;
    products_.assign(vectors * count, 0);
    const int parts =
        columns_.layout == Layout::dense ? workers_.parts_for(static_cast<double>(columns_.entries * vectors)) : 1;
    workers_.run(parts, [&](int part) {
        const Range own = Range{0, count}.part(part, parts);
        linalg::add_transposed(parts > 1 ? linalg::column_range(columns_, own) : columns_, {0, columns_.rows}, vectors,
                               {numbers.data(), columns_.rows}, {products_.data() + own.begin, count});
    });
}

// Each product is moved away from zero by its uncertainty, or toward it for a negative `doubt`.
double Screen::largest_pull_outside(const Part &part, ConstSpan products, double doubt) {
    const Index count = columns_.columns;
    for (Index first = 0; first < model_.penalised(); first += count)
        for (Index j = 0; j < count; ++j)
            slopes_[first + j] = products[first + j] + doubt * std::copysign(sizes_[j], products[first + j]);
    problem_.penalty->blocks()->find_pulls(marks_, slopes_, pulls_);
    for (const Index j : part.coordinates)
        if (j < model_.penalised()) pulls_[j] = 0;
    return linalg::max_abs(pulls_);
}

Index Screen::check(const Part &part, std::span<const Dual> duals) {
    multiply(duals);
    const auto products_of = [&](Index k) {
        return ConstSpan(products_).subspan(k * model_.penalised(), model_.penalised());
    };
    mark(part.columns);
    // A bound at zero blocks one sign of the slope, so the other end of its uncertainty counts too.
    const bool two_sided = problem_.penalty->constrains();
    Index passed = 0;
    double pull = 0;
    for (; passed < std::ssize(duals); ++passed) {
        pull = largest_pull_outside(part, products_of(passed), duals[passed].doubt);
        if (pull <= 1 && two_sided)
            pull = std::max(largest_pull_outside(part, products_of(passed), -duals[passed].doubt), pull);
        if (!(pull <= 1)) break;
    }
    leaves_room_ = pull < comfortable_pull;

    // The columns that have failed must join. The others are ranked at the last strength, which lies furthest ahead.
    const Index count = columns_.columns;
    std::ranges::fill(scores_, 0);
    const auto raise_scores = [&](double least, double factor) {
        for (Index first = 0; first < model_.penalised(); first += count)
            for (Index j = 0; j < count; ++j)
                if (pulls_[first + j] > least) scores_[j] = std::max(scores_[j], factor * pulls_[first + j]);
    };
    constexpr double precedence = 1e6;
    if (passed < std::ssize(duals)) raise_scores(1, precedence);
    mark({});
    problem_.penalty->blocks()->find_pulls(marks_, products_of(std::ssize(duals) - 1), pulls_);
    raise_scores(0, 1);
    return passed;
}

} // namespace hybvr
