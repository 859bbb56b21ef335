#include "linalg/workers.hpp"

#include <sched.h>

#include <algorithm>
#include <atomic>
#include <cfenv>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>

namespace hybvr {
namespace {

constexpr Index most_threads = 1024;
constexpr double operations_per_part = 1e5; // some tens of microseconds
// Longer than most gaps between a solve's parallel sections, since waking a sleeper costs as much as a small part.
constexpr std::chrono::microseconds spin_time{200};

Index usable_cores() {
#ifdef __linux__
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
    return std::thread::hardware_concurrency();
}

// One thread, and the part that is offered to it.
class Helper {
  public:
    Helper() = default;
    Helper(const Helper &) = delete;
    Helper &operator=(const Helper &) = delete;
    ~Helper() {
        if (!thread_.joinable()) return;
        announce(State::dismissed);
        thread_.join();
    }

    void offer(const std::function<void(int)> &task, int part) {
        task_ = &task;
        part_ = part;
        announce(State::offered);
        if (!thread_.joinable()) try_to_start();
    }

    // Either thread may take the offer, so a helper that is asleep, busy or missing delays nobody.
    void run_if_offered() {
        State expected = State::offered;
        if (!state_.compare_exchange_strong(expected, State::running)) return;
        try {
            (*task_)(part_);
        } catch (...) {
            failure_ = std::current_exception();
        }
        announce(State::idle);
    }

    // Waits for the part, and returns what it threw.
    std::exception_ptr finish() {
        await([](State state) { return state == State::idle; });
        return std::exchange(failure_, nullptr);
    }

  private:
    enum class State { idle, offered, running, dismissed };

    void try_to_start() {
        try {
            thread_ = std::thread([this] { serve(); });
        } catch (const std::system_error &) {
            return; // out of threads or memory: the offer stays for the caller to take back
        }
    }

    void serve() {
        std::fenv_t inherited;
        std::feholdexcept(&inherited);
        while (state_ != State::dismissed) {
            run_if_offered();
            await([](State state) { return state == State::offered || state == State::dismissed; });
        }
    }

    void announce(State state) {
        state_ = state;
        if (sleepers_ == 0) return;
        const std::lock_guard lock(mutex_);
        changed_.notify_all();
    }

    template <class Wanted>
    void await(Wanted wanted) {
        if (wanted(state_)) return;
        const auto give_up = std::chrono::steady_clock::now() + spin_time;
        while (std::chrono::steady_clock::now() < give_up) {
            if (wanted(state_)) return;
            std::this_thread::yield();
        }
        std::unique_lock lock(mutex_);
        ++sleepers_;
        changed_.wait(lock, [&] { return wanted(state_); });
        --sleepers_;
    }

    // Sequentially consistent: either announce sees the sleeper, or the sleeper sees the new state.
    std::atomic<State> state_ = State::idle;
    std::atomic<int> sleepers_ = 0;
    const std::function<void(int)> *task_ = nullptr;
    int part_ = 0;
    std::exception_ptr failure_;
    std::mutex mutex_;
    std::condition_variable changed_;
    std::thread thread_;
};

} // namespace

struct Workers::Pool {
    std::vector<std::unique_ptr<Helper>> helpers;
};

Workers::Workers(Index threads)
    : count_(static_cast<int>(std::clamp<Index>(threads == 0 ? usable_cores() : threads, 1, most_threads))) {}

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
    while (std::ssize(pool_->helpers) < parts - 1) pool_->helpers.push_back(std::make_unique<Helper>());
    const auto helpers = std::span(pool_->helpers).first(parts - 1);

    for (int part = 1; part < parts; ++part) helpers[part - 1]->offer(task, part);
    std::exception_ptr first_failure;
    try {
        task(0);
    } catch (...) {
        first_failure = std::current_exception();
    }
    for (const auto &helper : helpers) helper->run_if_offered();
    for (const auto &helper : helpers) {
        const std::exception_ptr failure = helper->finish();
        if (!first_failure) first_failure = failure;
    }
    if (first_failure) std::rethrow_exception(first_failure);
}

} // namespace hybvr
