// The solver's options. One table drives the setters, the getters and the listing.
#pragma once

#include "support/types.hpp"

#include <bitset>
#include <string>
#include <variant>

namespace hybvr {

// A pointer to a field of a record. The alternatives are in the order of the HYBVR_TYPE_ constants.
template <class Record>
using Field = std::variant<Index Record::*, double Record::*, std::string Record::*>;
using Value = std::variant<Index, double, std::string_view>;

struct Settings {
    std::string basic, accelerator, sampling, preset, merit, curvature;
    double tolerance{}, gradient_tolerance{}, step_tolerance{}, max_passes{}, time_limit{}, step{}, rho{};
    double safeguard_c{}, safeguard_d{}, safeguard_delta{}, anderson_regularisation{};
    Index seed{}, threads{}, history{}, memory_bytes{}, basic_steps{}, merit_window{};

    // For the defaults of the options, and for Policy. All other code asks the Policy.
    bool paper() const { return preset == "paper"; }
};

struct Option {
    const char *name;
    Field<Settings> field;
    const char *default_value;
    const char *paper_value; // the default under preset = paper, or null if it is the usual one
    const char *allowed;     // an interval, or a list of words
    bool steers;             // whether it affects the iterates, so that a resumed solve must keep it
    const char *help;
};

std::span<const Option> option_table();
// Throws on an unknown name, and lists the known ones.
const Option &find_option(std::string_view name);

// An option's value as text.
struct OptionValue {
    std::string name;
    std::string value;
    bool is_default = false;
};
// How a real number is written: with enough digits to read back the same double, or rounded to ten.
enum class Digits { exact, rounded };

class Options {
  public:
    Options();

    const Settings &settings() const { return settings_; }
    void set(std::string_view name, Value value);
    // The value of every option that steers a solve.
    std::vector<OptionValue> steering(Digits digits = Digits::exact) const;
    // Sets an option to what its default was in another release. It still counts as being at its default.
    void replace_default(std::string_view name, const std::string &value);

  private:
    void apply_defaults();

    Settings settings_;
    // Both have a bit for each row of the table.
    std::bitset<64> given_;    // set by the caller, so that a change of preset leaves it alone
    std::bitset<64> replaced_; // set by replace_default
};

} // namespace hybvr
