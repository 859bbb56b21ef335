// The columns that describe a row to a Cox model, to cross-validation or to the standard errors.
#pragma once

#include "read/dataset.hpp"
#include "read/ledger.hpp"
#include "read/levels.hpp"

#include <map>
#include <set>

namespace hybvr::cli {

class RowRoles {
  public:
    RowRoles(const Lines &lines, Ledger &ledger, const ReadOptions &options)
        : lines_(lines), ledger_(ledger), options_(options) {}

    // Takes a row's event, start, stratum, fold or cluster. It is stored only if this rank `holds` the row.
    void add(Role role, std::string_view text, const NumberStyle &style, bool holds);
    // Checks the latest row's start against the time at which the row ends.
    void require_start_before(double time);
    void finish(Dataset &data);

  private:
    struct Parts {
        Levels levels{/*by_value=*/true};
        std::vector<std::int64_t> of_row;
    };

    double read_event(std::string_view text, const NumberStyle &style);
    void add_part(Role role, std::string_view text, const NumberStyle &style, bool holds);
    Partition partition(Role role);

    const Lines &lines_;
    Ledger &ledger_;
    const ReadOptions &options_;
    std::vector<double> events_;
    std::vector<double> starts_;
    std::map<Role, Parts> parts_;
    std::set<double> event_codes_;
    std::set<Role> abandoned_; // in a prediction, which can do without them
};

} // namespace hybvr::cli
