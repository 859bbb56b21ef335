// Chooses the basic method, its sampling and its batch size for a problem. Basic then runs what was chosen.
#pragma once

#include "problem/splitting.hpp"

#include <array>
#include <string_view>

namespace hybvr {

// Each list of names is in the order of its enumeration, and is what the options take and the results report.
enum class BasicMethod { automatic, saga, lsvrg, gradient };
inline constexpr std::array<std::string_view, 4> basic_method_names{"auto", "saga", "lsvrg", "gradient"};

enum class Sampling {
    automatic,
    uniform,
    lipschitz,  // p_i is proportional to L_i (Xiao and Zhang 2014)
    mixed,      // the same with a floor on p_i, like the partially biased sampling of Needell, Srebro and Ward (2016)
    given,      // p_i is proportional to the caller's weights
    stratified, // every process draws the same share of its own components, uniformly
    none,       // proximal gradient draws nothing
};
inline constexpr std::array<std::string_view, 7> sampling_names{"auto",  "uniform",    "lipschitz", "mixed",
                                                                "given", "stratified", "none"};

inline std::string_view name_of(BasicMethod method) { return basic_method_names.at(static_cast<std::size_t>(method)); }
inline std::string_view name_of(Sampling sampling) { return sampling_names.at(static_cast<std::size_t>(sampling)); }

// What the options ask of the basic method, whatever the problem.
struct BasicPolicy {
    BasicMethod method = BasicMethod::automatic;
    Sampling sampling = Sampling::automatic;
    double step = 0; // 0 for just under the bound of the convergence theorem
    double rho = 0;  // 0 for one refresh an epoch, on average
    std::uint64_t seed = 0;
    double memory_bytes = infinity;

    bool prefer_saga = true;                     // the automatic method is SAGA where its table is one number a row
    bool few_take_gradient_steps = true;         // and proximal gradient where there are only a few components
    bool batch_sparse_components = true;         // automatic L-SVRG takes several sparse components in a step
    Sampling default_sampling = Sampling::mixed; // the automatic sampling, if the caller gives no weights
    // The bound on the proximal gradient step, times L. The method converges below 2, and the standard rate holds up to
    // 1 (Beck and Teboulle 2009, Theorem 3.1).
    double gradient_step_bound = 1;
};

// The caller's numbers for each component. Either may be empty.
struct PerComponent {
    ConstSpan sampling_weights, rho;
};

// A choice, in which nothing is automatic any more.
struct BasicChoice {
    BasicMethod method = BasicMethod::gradient;
    Sampling sampling = Sampling::none;
    Index batch = 1; // components in a step
};

// Throws if the policy asks for a method that the problem or the memory budget does not allow.
BasicChoice choose_basic(const Splitting &splitting, const BasicPolicy &policy, const PerComponent &given);

// Whether take_linear_steps applies, which needs the rows of a linear model at hand and no ridge inside the f_i.
bool has_linear_steps(const Splitting &splitting);

} // namespace hybvr
