// Kinks with finite slopes. Two slacks split u - at into its parts above and below the kink, and each pairs with the
// distance of y from the limit on its side (Portnoy and Koenker 1997, section 3).
#include "accel/conic/atoms.hpp"

namespace hybvr {
namespace {

class KinkAtoms final : public Atoms {
  public:
    explicit KinkAtoms(const ConicModel &model) : kinks_(model.kinks), sides_(kinks_.size()) { rows = model.kink_rows; }

    Index degree() const override { return 2 * rows.size(); }

    void set_springs(ConstSpan u, const Scales &scales, Span springs, Span stretches) const override {
        for (Index i = 0; i < rows.size(); ++i) {
            springs[i] = (kinks_[i].greatest_slope - kinks_[i].least_slope) / scales.row_length(rows.begin + i);
            stretches[i] = u[i] - kinks_[i].at;
        }
    }

    double cold_products(ConstSpan u, const Scales & /*scales*/) const override {
        double total = 0;
        for (std::size_t i = 0; i < u.size(); ++i)
            total += (kinks_[i].greatest_slope - kinks_[i].least_slope) * std::abs(u[i] - kinks_[i].at);
        return total;
    }

    void start(ConstSpan u, double level, const Scales &scales) override {
        for (Index i = 0; i < rows.size(); ++i) {
            const Kink &kink = kinks_[i];
            auto &[up, down] = sides_[i];
            const double width = kink.greatest_slope - kink.least_slope;
            const double offset = u[i] - kink.at;
            const double guess = std::clamp(y[i], kink.least_slope, kink.greatest_slope);
            up = {std::max(offset, 0.0), kink.greatest_slope - guess};
            down = {std::max(-offset, 0.0), guess - kink.least_slope};
            // The second ratio lifts y to the middle.
            const double stiffest = std::min(scales.row_stiffness(rows.begin + i), width * width / (4 * level));
            lift_pair(up.slack, up.room, level, stiffest);
            lift_pair(down.slack, down.room, level, stiffest);
            const double shrinking = width / (up.room + down.room);
            up.room *= shrinking;
            down.room *= shrinking;
            y[i] = kink.least_slope + down.room;
            const double common =
                std::max(level / up.room - std::max(offset, 0.0), level / down.room - std::max(-offset, 0.0));
            up.slack = std::max(offset, 0.0) + common;
            down.slack = std::max(-offset, 0.0) + common;
        }
    }

    void weigh(ConstSpan give, RowWeights &weights) override {
        double *diagonal = &weights.diagonal[rows.begin];
        for (std::size_t i = 0; i < give.size(); ++i) {
            auto &[up, down] = sides_[i];
            up.invert();
            down.invert();
            diagonal[i] = 1 / (up.slack * up.inverse_room + down.slack * down.inverse_room + give[i]);
        }
    }

    void aim(ConstSpan u, double level, bool correcting, Span shift) override {
        const double second_order = correcting ? 1 : 0;
        for (std::size_t i = 0; i < u.size(); ++i) {
            auto &[up, down] = sides_[i];
            up.aimed = (level + second_order * up.change * dy[i]) * up.inverse_room;
            down.aimed = (level - second_order * down.change * dy[i]) * down.inverse_room;
            shift[i] = u[i] - kinks_[i].at - up.aimed + down.aimed;
        }
    }

    StepLengths follow() override {
        StepLengths fastest;
        for (std::size_t i = 0; i < dy.size(); ++i) {
            auto &[up, down] = sides_[i];
            const double up_rate = dy[i] * up.inverse_room, down_rate = -dy[i] * down.inverse_room;
            up.change = up.aimed + up.slack * (up_rate - 1);
            down.change = down.aimed + down.slack * (down_rate - 1);
            fastest.primal =
                std::max(fastest.primal, std::max(-up.change * up.inverse_slack, -down.change * down.inverse_slack));
            fastest.dual = std::max(fastest.dual, std::max(up_rate, down_rate));
        }
        return fastest;
    }

    double products(StepLengths step) const override {
        double total = 0;
        for (std::size_t i = 0; i < dy.size(); ++i) {
            const auto &[up, down] = sides_[i];
            total += (up.slack + step.primal * up.change) * (up.room - step.dual * dy[i]) +
                     (down.slack + step.primal * down.change) * (down.room + step.dual * dy[i]);
        }
        return total;
    }

    void move(StepLengths step) override {
        for (std::size_t i = 0; i < dy.size(); ++i) {
            auto &[up, down] = sides_[i];
            up.slack += step.primal * up.change;
            down.slack += step.primal * down.change;
            up.room -= step.dual * dy[i];
            down.room += step.dual * dy[i];
        }
    }

    void judge(ConstSpan u, ConstSpan /*lengths*/, AtomTally &tally) const override {
        double value = 0, slack = 0, size = 0;
        for (std::size_t i = 0; i < u.size(); ++i) {
            const double offset = u[i] - kinks_[i].at;
            value += kinks_[i].value(u[i]);
            slack += std::max(offset * (kinks_[i].greatest_slope - y[i]), offset * (kinks_[i].least_slope - y[i]));
            size += std::abs(y[i] * u[i]);
        }
        tally.value += value;
        tally.slack += slack;
        tally.size += value + size;
    }

  private:
    struct Side {
        double slack = 0;
        double room = 0; // between y and its limit, which is kept apart from y so that it keeps its digits
        double inverse_slack = 0, inverse_room = 0;
        double aimed = 0; // the slack that would meet the aim if the room stayed as it is
        double change = 0;

        void invert() {
            const double inverse = 1 / (slack * room);
            inverse_slack = inverse * room;
            inverse_room = inverse * slack;
        }
    };
    struct Sides {
        Side up, down;
    };

    std::span<const Kink> kinks_;
    std::vector<Sides> sides_;
};

} // namespace

UniqueAtoms make_kink_atoms(const ConicModel &model) { return std::make_unique<KinkAtoms>(model); }

} // namespace hybvr
