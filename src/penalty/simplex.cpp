// The constraint x >= 0 with sum x = total.
#include "linalg/vector.hpp"
#include "penalty/built_in.hpp"
#include "penalty/conic_form.hpp"
#include "penalty/constraint.hpp"

namespace hybvr::penalties {
namespace {

class Simplex final : public BoundedSet, private BlockSeparable {
  public:
    Simplex(Index size, double total) : BoundedSet(size), total_(total) {}

    void prox(double /*step*/, ConstSpan v, Span x) const override {
        std::copy(v.begin(), v.end(), x.begin());
        // A point of the set is left as it is, since the rounding of a projection could make its zeros positive.
        if (std::ranges::min(v) < 0 || !contains(v, 4 * epsilon)) project_on_simplex(total_, x);
    }

    double conjugate(ConstSpan v) const override { return total_ * std::ranges::max(v); }

    const BlockSeparable *blocks() const override { return this; }

    bool describe(ConicForm &form) const override {
        for (Index j = 0; j < size(); ++j) form.add(j);
        form.close_kink(Kink::equal_to(total_));
        return make_elastic_net(size(), 0, 0, {}, Vector(size()))->describe(form);
    }

  private:
    Index sparse_coordinates() const override { return size(); }

    // A coordinate leaves zero if its slope is below the mean slope of those in use. The highest slope has no pull.
    void find_pulls(ConstSpan x, ConstSpan gradient, Span pulls) const override {
        const double highest = std::ranges::max(gradient);
        const double margin =
            std::max(highest - linalg::dot(x, gradient) / total_, epsilon * linalg::max_abs(gradient));
        for (Index j = 0; j < size(); ++j)
            pulls[j] = x[j] != 0 ? infinity : gradient[j] < highest ? (highest - gradient[j]) / margin : 0;
    }

    SharedPenalty restricted_to(Indices coordinates) const override {
        return make_simplex(std::ssize(coordinates), total_);
    }

    void differentiate_prox(double /*step*/, ConstSpan /*v*/, ConstSpan x, ProxJacobian &jacobian) const override {
        for (Index j = 0; j < size(); ++j)
            if (x[j] > 0) jacobian.add(j, 1);
        jacobian.close(1, 0);
    }

    bool contains(ConstSpan x, double relative_tolerance) const override {
        const double tolerance = relative_tolerance * total_;
        return std::ranges::min(x) >= -tolerance && std::abs(linalg::sum(x) - total_) <= tolerance;
    }

    double total_;
};

} // namespace

// The projection is max(x - level, 0). The method of Michelot (1986) finds the level: it shares the excess of the sum
// equally among the remaining entries and drops those that fall below the level, until none does.
void project_on_simplex(double total, Span x) {
    // The entries are shifted by the largest and divided by the total. Those that will be positive then lie in (-1, 0],
    // so no digits are lost however large x is.
    const double largest = std::ranges::max(x);
    Vector in_play;
    for (double &entry : x) {
        entry = (entry - largest) / total;
        if (entry > -1) in_play.push_back(entry);
    }
    double level = 0;
    do {
        level = (linalg::sum(in_play) - 1) / static_cast<double>(in_play.size());
    } while (std::erase_if(in_play, [level](double entry) { return entry <= level; }) > 0);

    for (double &entry : x) entry = std::max(entry - level, 0.0);
    const double sum = linalg::sum(x); // 1, except that every entry carries the rounding error of the level
    for (double &entry : x) entry = entry / sum * total;
}

SharedPenalty make_simplex(Index size, double total) {
    return total > 0 ? std::make_shared<Simplex>(size, total) : make_l1_ball(size, 0);
}

} // namespace hybvr::penalties
