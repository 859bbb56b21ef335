// Tells problems apart, so that a checkpoint or a rank that belongs to another is refused. Two spellings of one
// problem get one fingerprint. Checkpoints store these names and numbers, so their definitions are part of that
// format and may not change.
#pragma once

#include "problem/problem.hpp"
#include "support/archive.hpp"

#include <array>

namespace hybvr {

std::uint64_t hash_bytes(std::span<const unsigned char> bytes);
std::uint64_t hash_text(std::string_view words);
// These extend a hash by one more item. The two zeros count as one number.
std::uint64_t extend_hash(std::uint64_t hash, std::uint64_t word);
std::uint64_t extend_hash(std::uint64_t hash, double number);

// Zeros are left out and repeated entries are added up first, so that every storage of a matrix gives one result.
std::vector<std::uint64_t> hash_each_row(const Matrix &matrix);

// One named fact about a problem. A problem has no trait for a feature that it does not use, so a feature of a later
// release can get a trait and leave the fingerprints of older problems as they are.
struct Trait {
    std::string name;             // completes the words "it differs in its"
    std::string shown;            // the value, where it is short enough for a message
    std::uint64_t hash = 0;       // of the value, whatever the order of the components
    std::uint64_t order_hash = 0; // depends on that order too; 0 if they have none, as in a distributed problem

    void transfer(Archive &archive) { archive(name, shown, hash, order_hash); }
};
using Traits = std::vector<Trait>;

// Names the first trait that differs, with both values if they can be shown. It is empty if none does.
std::string first_difference(const Traits &stored, const Traits &own);

// A hash of what all ranks must share: the dimension, identity and loss, a separable penalty, and the terms.
std::uint64_t hash_definition(const Problem &problem);

// A hash as two halves of 32 bits. A reduction adds such doubles exactly, and the sums give the sum of the hashes.
std::array<double, 2> split_hash(std::uint64_t hash);
std::uint64_t join_hash(ConstSpan halves);

// Hashes of everything that has an entry for each component. Each is a sum over the components, so the ranks' hashes
// add up to the same totals however the components are dealt.
class ComponentHashes {
  public:
    // Row weights and sampling weights matter only up to a factor, so they are divided by their largest entries.
    // In a distributed problem these must be the largest of all ranks.
    using Scales = std::array<double, 2>;
    static Scales scales(const Problem &problem);

    ComponentHashes(const Problem &problem, const Scales &scales);

    // The numbers that the ranks must add up.
    Span totals() { return totals_; }
    void append_to(Traits &traits) const;

  private:
    enum Part : std::size_t { matrix, targets, weights, offsets, lipschitz, sampling, rho, parts };

    std::array<double, 2 * parts + 1> totals_{}; // the halves of each part's hash, and the number of components
    std::array<std::uint64_t, parts> order_hashes_{};
};

// All the traits of a problem.
Traits fingerprint(const Problem &problem, const ComponentHashes &components);

// A penalty that is not separable is known by what it does to fixed points of many sizes. The numbers depend on the
// processor's rounding, so compare them with same_signature. It adds up those of g and of the terms, and
// is all zero if they are separable or callbacks.
using PenaltySignature = std::array<double, 16>;
PenaltySignature penalty_signature(const Problem &problem);
bool same_signature(ConstSpan a, ConstSpan b);

// Whether g is absent, or is a separable penalty without strength or bounds.
bool penalty_is_zero(const Problem &problem);

} // namespace hybvr
