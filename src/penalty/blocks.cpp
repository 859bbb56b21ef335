// The sum of penalties on consecutive blocks of x.
#include "penalty/built_in.hpp"
#include "penalty/conic_form.hpp"

namespace hybvr::penalties {
namespace {

// A block that leaves coordinates free has a usable conjugate, but not one that bounds them on one side only.
bool has_usable_conjugate(const SharedPenalty &block) {
    return block->dual_norm() != nullptr && (block->coercive() || !block->constrains());
}

class Blocks final : public Penalty, public DualNorm, private BlockSeparable, private Semismooth {
  public:
    Blocks(Index size, std::vector<SharedPenalty> blocks)
        : Penalty(size), blocks_(std::move(blocks)),
          has_conjugate_(std::ranges::all_of(blocks_, has_usable_conjugate)) {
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
        const Index block = block_of(j);
        return blocks_[block]->ignores(j - starts_[block]);
    }

    bool absorbs_scale(Index j) const override {
        const Index block = block_of(j);
        return blocks_[block]->absorbs_scale(j - starts_[block]);
    }

    SharedPenalty standardised(ConstSpan scales, ConstSpan units) const override {
        std::vector<SharedPenalty> scaled = blocks_;
        for (SharedPenalty &block : scaled) block = block->standardised(take(scales, *block), take(units, *block));
        return make_blocks(std::move(scaled));
    }

    std::vector<Range> level_runs() const override {
        std::vector<Range> runs;
        for (std::size_t k = 0; k < blocks_.size(); ++k)
            for (const Range run : blocks_[k]->level_runs())
                runs.push_back({starts_[k] + run.begin, starts_[k] + run.end});
        return runs;
    }

    bool constrains() const override { return std::ranges::any_of(blocks_, &Penalty::constrains); }
    bool coercive() const override { return std::ranges::all_of(blocks_, &Penalty::coercive); }
    const DualNorm *dual_norm() const override { return has_conjugate_ ? this : nullptr; }
    const BlockSeparable *blocks() const override { return has_conjugate_ ? this : nullptr; }
    const Semismooth *semismooth() const override {
        return std::ranges::all_of(blocks_, &Penalty::semismooth) ? this : nullptr;
    }

    bool describe(ConicForm &form) const override {
        bool described = true;
        for (const SharedPenalty &block : blocks_) {
            described = block->describe(form) && described;
            form.offset += block->size();
        }
        form.offset -= size();
        return described;
    }

    double dual_scale(ConstSpan v) const override { return safe_scale(v, {}); }

    double safe_scale(ConstSpan v, ConstSpan uncertainty) const override {
        double scale = 1;
        for (const SharedPenalty &block : blocks_) {
            const ConstSpan own_uncertainty = uncertainty.empty() ? ConstSpan() : take(uncertainty, *block);
            scale = std::min(scale, block->dual_norm()->safe_scale(take(v, *block), own_uncertainty));
        }
        return scale;
    }

    double holding_strength(ConstSpan x, ConstSpan gradient) const override {
        double largest = 0;
        for (const SharedPenalty &block : blocks_)
            largest = std::max(largest, block->dual_norm()->holding_strength(take(x, *block), take(gradient, *block)));
        return largest;
    }

    double conjugate(ConstSpan v) const override {
        double total = 0;
        for (const SharedPenalty &block : blocks_) total += block->dual_norm()->conjugate(take(v, *block));
        return total;
    }

  private:
    Index block_of(Index j) const { return std::ranges::upper_bound(starts_, j) - starts_.begin() - 1; }

    // Splits the block's share off the front of `rest`.
    template <class Number>
    static std::span<Number> take(std::span<Number> &rest, const Penalty &block) {
        const std::span<Number> share = rest.first(block.size());
        rest = rest.subspan(block.size());
        return share;
    }

    Index sparse_coordinates() const override {
        Index count = 0;
        for (const SharedPenalty &block : blocks_)
            if (const BlockSeparable *own = block->blocks()) count += own->sparse_coordinates();
        return count;
    }

    // A block that holds nothing at zero is always in use.
    void find_pulls(ConstSpan x, ConstSpan gradient, Span pulls) const override {
        for (const SharedPenalty &block : blocks_) {
            const ConstSpan own_x = take(x, *block);
            const ConstSpan own_gradient = take(gradient, *block);
            if (const BlockSeparable *own = block->blocks())
                own->find_pulls(own_x, own_gradient, take(pulls, *block));
            else
                std::ranges::fill(take(pulls, *block), infinity);
        }
    }

    SharedPenalty restricted_to(Indices coordinates) const override {
        std::vector<SharedPenalty> kept;
        for (std::size_t k = 0; k < blocks_.size(); ++k) {
            std::vector<Index> own(std::ranges::lower_bound(coordinates, starts_[k]),
                                   std::ranges::lower_bound(coordinates, starts_[k + 1]));
            for (Index &j : own) j -= starts_[k];
            if (std::ssize(own) == blocks_[k]->size())
                kept.push_back(blocks_[k]);
            else if (!own.empty())
                kept.push_back(blocks_[k]->blocks()->restricted_to(own));
        }
        return make_blocks(std::move(kept));
    }

    void differentiate_prox(double step, ConstSpan v, ConstSpan x, ProxJacobian &jacobian) const override {
        for (const SharedPenalty &block : blocks_) {
            block->semismooth()->differentiate_prox(step, take(v, *block), take(x, *block), jacobian);
            jacobian.offset += block->size();
        }
        jacobian.offset -= size();
    }

    std::vector<SharedPenalty> blocks_;
    bool has_conjugate_;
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
