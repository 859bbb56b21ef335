// The sum of penalties on consecutive blocks of x.
#include "penalty/built_in.hpp"

namespace hybvr::penalties {
namespace {

class Blocks final : public Penalty, public DualNorm {
  public:
    Blocks(Index size, std::vector<SharedPenalty> blocks)
        : Penalty(size), blocks_(std::move(blocks)), all_coercive_(std::ranges::all_of(blocks_, &Penalty::coercive)) {
        for (const SharedPenalty &block : blocks_) starts_.push_back(starts_.back() + block->size());
    }

    double value(ConstSpan x) const override {
        double total = 0;
        for (const SharedPenalty &block : blocks_) total += block->value(take(x, *block));
        return total;
    }

    void prox(double step, ConstSpan v, Span x) const override {
        for (const SharedPenalty &block : blocks_) block->prox(step, take(v, *block), take(x, *block));
    }

    bool ignores(Index j) const override {
        const auto block = std::ranges::upper_bound(starts_, j) - starts_.begin() - 1;
        return blocks_[block]->ignores(j - starts_[block]);
    }

    bool constrains() const override { return std::ranges::any_of(blocks_, &Penalty::constrains); }
    const DualNorm *dual_norm() const override { return all_coercive_ ? this : nullptr; }

    double dual_scale(ConstSpan v) const override {
        double scale = 1;
        for (const SharedPenalty &block : blocks_)
            scale = std::min(scale, block->dual_norm()->dual_scale(take(v, *block)));
        return scale;
    }

    double conjugate(ConstSpan v) const override {
        double total = 0;
        for (const SharedPenalty &block : blocks_) total += block->dual_norm()->conjugate(take(v, *block));
        return total;
    }

  private:
    // Splits the block's share off the front of `rest`.
    template <class Number>
    static std::span<Number> take(std::span<Number> &rest, const Penalty &block) {
        const std::span<Number> share = rest.first(block.size());
        rest = rest.subspan(block.size());
        return share;
    }

    std::vector<SharedPenalty> blocks_;
    bool all_coercive_;
    std::vector<Index> starts_{0}; // of each block in x
};

Separable concatenate(Index size, const std::vector<SharedPenalty> &blocks) {
    Separable all(size);
    Index start = 0;
    for (const SharedPenalty &block : blocks) {
        for (const auto field : {&Separable::l1, &Separable::l2, &Separable::lower, &Separable::upper})
            std::ranges::copy(block->separable()->*field, (all.*field).begin() + start);
        start += block->size();
    }
    return all;
}

} // namespace

SharedPenalty make_blocks(std::vector<SharedPenalty> blocks) {
    if (blocks.size() == 1) return blocks.front();
    Index size = 0;
    bool separable = true;
    for (const SharedPenalty &block : blocks) {
        size += block->size();
        separable = separable && block->separable() != nullptr;
    }
    if (separable) return make_separable(concatenate(size, blocks));
    return std::make_shared<Blocks>(size, std::move(blocks));
}

} // namespace hybvr::penalties
