#include "problem/cox/risk_sums.hpp"

#include "linalg/vector.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace hybvr {
namespace {

// Margins that all lie within this of the highest can share one level, and are still far from underflow.
constexpr double reach_of_one_level = 100;

// Each time is the anchor of three chains, which may be empty. The last holds its events, and has one link.
enum ChainKind { forward_chain, backward_chain, event_chain, chains_per_time };

} // namespace

RiskSums::RiskSums(const RiskSets &sets, std::span<const Spell> spells, Indices event_rows)
    : times_(sets.time_count()) {
    // Until the chains' lengths are known, an attachment's link is counted from its anchor.
    std::vector<Index> lengths(chains_per_time * times_), chain_of;
    const auto attach = [&](Index row, Index anchor, ChainKind kind, Index distance) {
        const Index chain = chains_per_time * anchor + kind;
        lengths[chain] = std::max(lengths[chain], distance + 1);
        attachments_.push_back({row, distance});
        chain_of.push_back(chain);
    };
    attachments_.reserve(spells.size() + event_rows.size());
    chain_of.reserve(attachments_.capacity());
    for (const auto [row, times] : spells) {
        const Index last = times.end - 1;
        Index cut = times.begin;
        if (times.begin != last && times.begin != sets.first_times[sets.stratum_of[row]]) {
            cut = last - last % static_cast<Index>(std::bit_floor(static_cast<std::uint64_t>(times.begin ^ last)));
            attach(row, cut - 1, backward_chain, cut - 1 - times.begin);
        }
        attach(row, cut, forward_chain, last - cut);
    }
    for (const Index row : event_rows) attach(row, sets.event_time(row), event_chain, 0);

    std::vector<Index> first_links(lengths.size());
    for (Index chain = 0; chain < std::ssize(lengths); ++chain) {
        first_links[chain] = std::ssize(links_);
        const Index kind = chain % chains_per_time;
        for (Index distance = 0; distance < lengths[chain]; ++distance)
            links_.push_back({chain / chains_per_time + (kind == backward_chain ? -distance : distance),
                              kind == event_chain, distance + 1 == lengths[chain]});
    }
    for (std::size_t k = 0; k < attachments_.size(); ++k) attachments_[k].link += first_links[chain_of[k]];
}

Vector RiskSums::highest_at_links(ConstSpan numbers) const {
    Vector most(links_.size(), -infinity);
    for (const auto [row, link] : attachments_) most[link] = std::max(most[link], numbers[row]);
    for (Index link = std::ssize(links_) - 1; link >= 0; --link)
        if (!links_[link].ends_chain) most[link] = std::max(most[link], most[link + 1]);
    return most;
}

Vector RiskSums::highest_at_times(ConstSpan at_links) const {
    Vector most(times_, -infinity);
    for (std::size_t link = 0; link < links_.size(); ++link)
        most[links_[link].time] = std::max(most[links_[link].time], at_links[link]);
    return most;
}

Vector RiskSums::highest(ConstSpan numbers) const { return highest_at_times(highest_at_links(numbers)); }

void RiskSums::exponentiate(ConstSpan margins, Exponentials &out) const {
    out.of_rows.resize(attachments_.size());
    out.inward.resize(links_.size());
    out.to_time.resize(links_.size());
    double least = infinity;
    double most = -infinity;
    for (std::size_t k = 0; k < attachments_.size(); ++k) {
        const double margin = out.of_rows[k] = margins[attachments_[k].row];
        least = std::min(least, margin);
        most = std::max(most, margin);
    }
    if (most - least <= reach_of_one_level) {
        out.levels.assign(times_, most);
        for (double &margin : out.of_rows) margin -= most;
        linalg::exp(out.of_rows, out.of_rows);
        std::ranges::fill(out.to_time, 1);
        for (std::size_t link = 0; link < links_.size(); ++link) out.inward[link] = links_[link].ends_chain ? 0 : 1;
        return;
    }
    const Vector levels = highest_at_links(margins);
    out.levels = highest_at_times(levels);
    for (std::size_t k = 0; k < attachments_.size(); ++k)
        out.of_rows[k] = std::exp(out.of_rows[k] - levels[attachments_[k].link]);
    for (std::size_t link = 0; link < links_.size(); ++link) {
        out.inward[link] = links_[link].ends_chain ? 0 : std::exp(levels[link + 1] - levels[link]);
        out.to_time[link] = std::exp(levels[link] - out.levels[links_[link].time]);
    }
}

RiskSums::Pairs RiskSums::over_rows(const Exponentials &exponentials, ConstSpan numbers) const {
    Vector attached(links_.size());
    for (std::size_t k = 0; k < attachments_.size(); ++k)
        attached[attachments_[k].link] += exponentials.of_rows[k] * numbers[attachments_[k].row];
    Pairs sums(times_);
    double running = 0;
    for (Index link = std::ssize(links_) - 1; link >= 0; --link) {
        running = attached[link] + exponentials.inward[link] * running;
        Pair &sum = sums[links_[link].time];
        (links_[link].of_events ? sum.events : sum.survivors) += exponentials.to_time[link] * running;
    }
    return sums;
}

void RiskSums::add_over_times(const Exponentials &exponentials, const Pairs &numbers, Span out) const {
    Vector from_anchor(links_.size());
    double running = 0;
    for (std::size_t link = 0; link < links_.size(); ++link) {
        const Pair &number = numbers[links_[link].time];
        running += exponentials.to_time[link] * (links_[link].of_events ? number.events : number.survivors);
        from_anchor[link] = running;
        running *= exponentials.inward[link];
    }
    for (std::size_t k = 0; k < attachments_.size(); ++k)
        out[attachments_[k].row] += exponentials.of_rows[k] * from_anchor[attachments_[k].link];
}

} // namespace hybvr
