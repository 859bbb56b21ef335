// One thread of the pool, and the hand-over of a part of a task between it and the thread that has borrowed it.
#pragma once

#include "support/thread_settings.hpp"

#include <pthread.h>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <optional>

namespace hybvr {

// A process whose main thread calls pthread_exit lasts until its last thread ends, so idle workers must then leave.
enum class MainThread {
    watched,   // the pool will announce its end, so an idle worker may sleep for good
    unwatched, // it has never entered the library, so an idle worker has to look now and then
    ended,
};

class WorkerThread {
  public:
    WorkerThread(const platform::ThreadPriority &priority, MainThread main_thread);
    WorkerThread(const WorkerThread &) = delete;
    WorkerThread &operator=(const WorkerThread &) = delete;
    ~WorkerThread();

    // Offers task(part) to the thread, which is started if need be. The next two calls must follow, in order.
    void offer(const std::function<void(int)> &task, int part);
    // Runs the part here unless the thread has taken it, so a thread that is slow or could not start delays nobody.
    void take_back_offer();
    // Waits for the part, and returns what it threw.
    std::exception_ptr finish();

    // The rest is for the pool. A worker is lent only if it is free and has the borrower's priority.
    bool try_to_lend(const ThreadSettings &borrower);
    void end_loan() { lent_ = false; }
    bool is_lent() const { return lent_; }
    void set_main_thread(MainThread main_thread);
    // A forked child has this object but not its thread. The next offer starts another.
    void forget_thread();

  private:
    enum class State {
        idle,
        offered,
        running,   // on the worker's own thread
        lost,      // the part was running when the process forked, and this is the child
        left,      // the thread has ended of its own accord, and has yet to be joined
        dismissed, // the thread is to end
    };

    void try_to_start();
    void join();
    void serve();
    void run_part();
    bool wait_for_offer();
    bool try_to_leave();
    void wake_sleepers();
    template <class Condition>
    void sleep_until(Condition condition, std::optional<std::chrono::milliseconds> at_most = {});

    // These are sequentially consistent: either wake_sleepers sees a sleeper, or the sleeper sees the new state.
    std::atomic<State> state_ = State::idle;
    std::atomic<MainThread> main_thread_;
    std::atomic<int> sleepers_ = 0;
    std::mutex mutex_;
    std::condition_variable changed_;

    // The worker's own thread touches these only while the state is `running`.
    const std::function<void(int)> *task_ = nullptr;
    int part_ = 0;
    std::exception_ptr failure_;
    ThreadSettings settings_;
    bool has_borrowers_cores_ = false;

    std::atomic<bool> lent_ = false;
    std::optional<pthread_t> thread_;
};

} // namespace hybvr
