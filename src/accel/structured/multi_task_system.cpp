// Newton's systems for a quadratic loss with several outputs, where each group holds some columns' weights for all of
// them. With B as in weighted_rows.hpp, the solution is y = P'B' (shift I + B J B')^-1 B v, and
//     J = D + sum_k excess_k u_k u_k',
// for a diagonal D that is the same for every output. So all outputs share the N x N matrix H = shift I + B D B', and
// the formula of Woodbury (1950) adds the one term that each live group has.
#include "accel/structured/face_system.hpp"
#include "accel/structured/weighted_rows.hpp"
#include "linalg/blas/lapack.hpp"
#include "linalg/factor/factor.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

class MultiTaskSystem final : public FaceSystem {
  public:
    MultiTaskSystem(LinearSum &sum, UniqueFaceSystem other)
        : shape_(sum.shape()), outputs_(shape_.outputs), rows_(sum), other_(std::move(other)) {}

    bool measure(ConstSpan x) override {
        unmeasured_at_.assign(x.begin(), x.end());
        return rows_.measure(x);
    }
    ConstSpan diagonal() const override { return rows_.diagonal(); }
    void multiply(ConstSpan v, Span out) override { rows_.multiply(v, out); }

    void solve(const ProxJacobian &jacobian, double shift, ConstSpan v, ConstSpan image, Span y) override {
        if (find_live_columns(jacobian) && whiten(shift)) return add_groups(jacobian, y);
        if (!unmeasured_at_.empty() && other_->measure(unmeasured_at_)) unmeasured_at_.clear();
        std::ranges::fill(y, 0);
        if (unmeasured_at_.empty()) other_->solve(jacobian, shift, v, image, y);
    }

  private:
    static constexpr Index no_group = -1;
    struct Live {
        Index column;
        double diagonal; // its entry of D
        Index group;     // in excesses_
        Index outputs = 0;
    };

    Index coordinate(Index column, Index output) const {
        return column < shape_.columns ? output * shape_.columns + column : shape_.weight_count() + output;
    }

    // False unless the Jacobian has the form above.
    bool find_live_columns(const ProxJacobian &jacobian) {
        live_.clear();
        excesses_.clear();
        directions_.clear();
        std::vector<Index> place(shape_.columns + 1, -1);
        for (const ProxJacobian::Piece &piece : jacobian.pieces()) {
            const bool single = piece.entries.size() == 1;
            const double excess = single ? 0 : piece.along - piece.across;
            const double diagonal = single ? piece.along : piece.across;
            if (excess < 0) return false;
            const Index group = excess > 0 ? std::ssize(excesses_) : no_group;
            if (excess > 0) excesses_.push_back(excess);
            for (Index e = piece.entries.begin; e < piece.entries.end; ++e) {
                const Index j = jacobian.coordinates()[e];
                const bool is_weight = j < shape_.weight_count();
                const Index output = is_weight ? j / shape_.columns : j - shape_.weight_count();
                const Index column = is_weight ? j - output * shape_.columns : shape_.columns;
                if (place[column] < 0) {
                    place[column] = std::ssize(live_);
                    live_.push_back({column, diagonal, group});
                    directions_.resize(directions_.size() + outputs_);
                }
                Live &live = live_[place[column]];
                if (live.diagonal != diagonal || live.group != group) return false;
                ++live.outputs;
                directions_[place[column] * outputs_ + output] = jacobian.directions()[e];
            }
        }
        return std::ranges::all_of(live_, [&](const Live &live) { return live.outputs == outputs_; });
    }

    // Sets `products_` to -X' H^-1 X, where X holds the live columns of B, and then B v for each output.
    bool whiten(double shift) {
        const Index height = rows_.height();
        const Index count = std::ssize(live_);
        const Index side = count + outputs_;
        scaled_.resize(height * count);
        transposed_.resize(side * height);
        for (Index a = 0; a < side; ++a) {
            const Span column = a < count ? Span(scaled_).subspan(a * height, height)
                                          : rows_.margins().subspan((a - count) * height, height);
            if (a < count) rows_.read_column(live_[a].column, column);
            for (Index i = 0; i < height; ++i) transposed_[i * side + a] = column[i];
            if (a < count) linalg::scale(std::sqrt(live_[a].diagonal), column);
        }
        shared_.assign(height * height, 0);
        linalg::add_outer_products(height, count, scaled_.data(), shared_.data());
        constexpr double roundings = 100; // which keep H positive definite
        for (Index i = 0; i < height; ++i)
            shared_[i * (height + 1)] += shift + roundings * epsilon * shared_[i * (height + 1)];
        if (!linalg::cholesky(height, shared_)) return false;
        products_.assign(side * side, 0);
        linalg::eliminate_rows({shared_.data(), height, height, height}, {transposed_.data(), side, height, side},
                               {products_.data(), side, side, side});
        rows_.charge(row_system_cost(height, side) + row_system_cost(side, side));
        return true;
    }

    void add_groups(const ProxJacobian &jacobian, Span y) {
        const Index count = std::ssize(live_);
        const Index side = count + outputs_;
        const Index groups = std::ssize(excesses_);
        const auto of_column = [&](Span all, Index a) { return all.subspan(a * outputs_, outputs_); };
        const auto shared_solution = [&](Index a) { return ConstSpan(products_).subspan(a * side + count, outputs_); };

        overlaps_.resize(count * count);
        linalg::cross_product(outputs_, count, directions_, overlaps_);
        Vector capacitance(groups * groups), shares(groups), inverses(groups, 1);
        for (Index a = 0; a < count; ++a) {
            const Index k = live_[a].group;
            if (k != no_group) shares[k] -= linalg::dot(of_column(directions_, a), shared_solution(a));
            for (Index b = a; b < count; ++b) {
                const Index l = live_[b].group; // at least k, since a group's columns were found together
                if (k != no_group && l != no_group)
                    capacitance[k * groups + l] -=
                        (k == l && a != b ? 2 : 1) * products_[a * side + b] * overlaps_[a * count + b];
                overlaps_[a * count + b] = products_[a * side + b];
            }
        }
        linalg::divide_each(inverses, excesses_, inverses);
        factor_.compute(groups, capacitance, inverses);
        factor_.solve(shares);

        for (Index a = 0; a < count; ++a)
            linalg::scale(live_[a].group != no_group ? shares[live_[a].group] : 0, of_column(directions_, a));
        linalg::mirror_lower(count, overlaps_);
        corrections_.resize(directions_.size());
        linalg::multiply_matrices(outputs_, count, count, directions_, overlaps_, corrections_);
        whole_.resize(shape_.dimension);
        for (Index k = 0; k < outputs_; ++k)
            for (Index a = 0; a < count; ++a)
                whole_[coordinate(live_[a].column, k)] = corrections_[a * outputs_ + k] - shared_solution(a)[k];
        jacobian.to_face(whole_, y);
    }

    const SumShape &shape_;
    Index outputs_;
    WeightedRows rows_;
    UniqueFaceSystem other_;
    Vector unmeasured_at_; // where `other_` has yet to be measured, if it is needed
    std::vector<Live> live_;
    Vector excesses_;
    Vector directions_; // the entries of the u_k, for one live column after another
    Vector scaled_, transposed_, shared_, products_, overlaps_, corrections_, whole_;
    Factor factor_;
};

} // namespace

UniqueFaceSystem make_multi_task_system(LinearSum &sum, UniqueFaceSystem other) {
    return std::make_unique<MultiTaskSystem>(sum, std::move(other));
}

} // namespace hybvr
