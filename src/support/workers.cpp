#include "support/workers.hpp"

#include "support/platform.hpp"
#include "support/process.hpp"
#include "support/thread_pool.hpp"

#include <algorithm>
#include <exception>

namespace hybvr {
namespace {

constexpr Index most_threads = 1024;
constexpr double operations_per_part = 1e5; // some tens of microseconds

} // namespace

struct Workers::Pool : BorrowedThreads {};

Workers::Workers(Index threads)
    : count_(static_cast<int>(std::clamp<Index>(threads == 0 ? platform::usable_cores() : threads, 1, most_threads))) {
    process::watch_for_exit(); // every solve passes here before it uses a thread or BLAS
}

Workers::~Workers() = default;

int Workers::count() const { return count_; }

int Workers::parts_for(double operations) const {
    const double worthwhile = operations / operations_per_part;
    return worthwhile >= 2 ? static_cast<int>(std::min<double>(worthwhile, count_)) : 1;
}

void Workers::run(int parts, const std::function<void(int)> &task) {
    if (parts <= 1) {
        if (parts == 1) task(0);
        return;
    }
    if (!pool_) pool_ = std::make_unique<Pool>();
    const auto helpers = pool_->first(parts - 1);

    for (int part = 1; part < parts; ++part) helpers[part - 1]->offer(task, part);
    std::exception_ptr first_failure;
    try {
        task(0);
    } catch (...) {
        first_failure = std::current_exception();
    }
    for (WorkerThread *helper : helpers) helper->take_back_offer();
    for (WorkerThread *helper : helpers) {
        const std::exception_ptr failure = helper->finish();
        if (!first_failure) first_failure = failure;
    }
    if (first_failure) std::rethrow_exception(first_failure);
}

} // namespace hybvr
