#include "support/worker_thread.hpp"

#include "support/platform.hpp"

#include <chrono>
#include <memory>
#include <stdexcept>
#include <thread>
#include <utility>

namespace hybvr {
namespace {

// Waking a sleeping thread takes as long as a small part of a task. So an idle thread first spins for this long, which
// covers most gaps between parallel sections.
constexpr std::chrono::microseconds spin_time{200};
// How often an idle worker looks whether an unwatched main thread has ended.
constexpr std::chrono::milliseconds look_interval{1000};
// How long a worker stays idle once the main thread has ended, in case another thread has more to solve.
constexpr std::chrono::milliseconds stay_after_main_thread{200};
// A new thread gets 128 KiB under musl and 512 KiB on macOS, which is too little for BLAS and for the callbacks of an
// interpreter. This much is what glibc gives when `ulimit -s` is unlimited.
constexpr std::size_t least_stack_bytes = std::size_t{2} << 20U;

template <class Condition>
bool spin_until(Condition condition) {
    if (condition()) return true;
    const auto give_up = std::chrono::steady_clock::now() + spin_time;
    while (std::chrono::steady_clock::now() < give_up) {
        std::this_thread::yield();
        if (condition()) return true;
    }
    return false;
}

} // namespace

template <class Condition>
void WorkerThread::sleep_until(Condition condition, std::optional<std::chrono::milliseconds> at_most) {
    std::unique_lock lock(mutex_);
    ++sleepers_;
    if (at_most)
        changed_.wait_for(lock, *at_most, condition);
    else
        changed_.wait(lock, condition);
    --sleepers_;
}

void WorkerThread::wake_sleepers() {
    if (sleepers_ == 0) return;
    const std::lock_guard lock(mutex_);
    changed_.notify_all();
}

WorkerThread::WorkerThread(const platform::ThreadPriority &priority, MainThread main_thread)
    : main_thread_(main_thread) {
    settings_.priority = priority;
}

WorkerThread::~WorkerThread() {
    state_ = State::dismissed;
    wake_sleepers();
    join();
}

void WorkerThread::offer(const std::function<void(int)> &task, int part) {
    task_ = &task;
    part_ = part;
    if (state_.exchange(State::offered) == State::left) join();
    wake_sleepers();
    if (!thread_) try_to_start();
}

void WorkerThread::take_back_offer() {
    State expected = State::offered;
    if (state_.compare_exchange_strong(expected, State::idle)) run_part();
}

std::exception_ptr WorkerThread::finish() {
    const auto finished = [this] { return state_ != State::running; };
    if (!spin_until(finished)) sleep_until(finished);
    if (state_ == State::lost)
        return std::make_exception_ptr(std::runtime_error(
            "a callback forked while other threads were at work on its solve, so the child cannot finish that solve"));
    return std::exchange(failure_, nullptr);
}

bool WorkerThread::try_to_lend(const ThreadSettings &borrower) {
    if (lent_ || borrower.priority != settings_.priority) return false;
    lent_ = true;
    settings_ = borrower;
    has_borrowers_cores_ = false;
    return true;
}

void WorkerThread::set_main_thread(MainThread main_thread) {
    main_thread_ = main_thread;
    wake_sleepers();
}

void WorkerThread::forget_thread() {
    thread_.reset();
    if (state_ == State::running) state_ = State::lost;
    // The vanished thread may have held the mutex or waited on the condition, so they are made anew, not destroyed.
    sleepers_ = 0;
    std::construct_at(&mutex_);
    std::construct_at(&changed_);
}

// If the process is out of threads or memory, the offer stays for the borrower to take back.
void WorkerThread::try_to_start() {
    const auto entry = [](void *worker) -> void * {
        static_cast<WorkerThread *>(worker)->serve();
        return nullptr;
    };
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes) != 0) return;
    if (std::size_t bytes = 0; pthread_attr_getstacksize(&attributes, &bytes) == 0 && bytes < least_stack_bytes)
        pthread_attr_setstacksize(&attributes, least_stack_bytes);
    // The new thread inherits this mask, so there is no moment at which it could take one of the host's signals.
    sigset_t own_mask;
    pthread_sigmask(SIG_SETMASK, &settings_.blocked_at_rest, &own_mask);
    if (pthread_t thread{}; pthread_create(&thread, &attributes, entry, this) == 0) thread_ = thread;
    pthread_sigmask(SIG_SETMASK, &own_mask, nullptr);
    pthread_attr_destroy(&attributes);
}

void WorkerThread::join() {
    if (thread_) pthread_join(*thread_, nullptr);
    thread_.reset();
}

void WorkerThread::serve() {
    platform::name_this_thread("hybvr-worker");
    while (wait_for_offer()) {
        State expected = State::offered;
        if (!state_.compare_exchange_strong(expected, State::running)) continue;
        if (!std::exchange(has_borrowers_cores_, true)) settings_.cores.confine_this_thread();
        std::fesetenv(&settings_.floating_point);
        pthread_sigmask(SIG_SETMASK, &settings_.blocked_at_work, nullptr);
        run_part();
        pthread_sigmask(SIG_SETMASK, &settings_.blocked_at_rest, nullptr);
        state_ = State::idle;
        wake_sleepers();
    }
}

void WorkerThread::run_part() {
    try {
        (*task_)(part_);
    } catch (...) {
        failure_ = std::current_exception();
    }
}

// Returns false if the thread is to end.
bool WorkerThread::wait_for_offer() {
    const auto called = [this] { return state_ != State::idle; };
    while (!spin_until(called)) {
        const MainThread main_thread = main_thread_;
        const auto has_news = [&] { return called() || main_thread_ != main_thread; };
        if (main_thread == MainThread::watched) {
            sleep_until(has_news);
            continue;
        }
        sleep_until(has_news, main_thread == MainThread::ended ? stay_after_main_thread : look_interval);
        if (has_news() || lent_) continue;
        if ((main_thread == MainThread::ended || platform::main_thread_may_have_ended()) && try_to_leave())
            return false;
    }
    return state_ != State::dismissed;
}

bool WorkerThread::try_to_leave() {
    State expected = State::idle;
    return state_.compare_exchange_strong(expected, State::left);
}

} // namespace hybvr
