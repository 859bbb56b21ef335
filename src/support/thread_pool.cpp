#include "support/thread_pool.hpp"

#include "support/platform.hpp"
#include "support/process.hpp"

#include <utility>

namespace hybvr {
namespace {

// The pool has no destructor, because other threads may still be solving while the process exits.
class ThreadPool {
  public:
    WorkerThread *lend(const ThreadSettings &borrower) {
        const std::lock_guard lock(mutex_);
        if (main_thread_ == MainThread::unwatched) watch_if_on_main_thread();
        // The oldest threads come first, so a solve tends to get the same ones as the last, with warm caches.
        Entry **place = &first_;
        for (; *place != nullptr; place = &(*place)->next)
            if ((*place)->worker.try_to_lend(borrower)) return &(*place)->worker;
        *place = new Entry{WorkerThread(borrower.priority, main_thread_)};
        (*place)->worker.try_to_lend(borrower);
        return &(*place)->worker;
    }

    void on_load(void (*on_end_of_main_thread)(void *)) {
        const std::lock_guard lock(mutex_);
        if (pthread_key_t key{}; pthread_key_create(&key, on_end_of_main_thread) == 0) main_thread_key_ = key;
        watch_if_on_main_thread();
    }

    void on_end_of_main_thread() {
        const std::lock_guard lock(mutex_);
        announce(MainThread::ended);
    }

    void before_fork() { mutex_.lock(); }
    void after_fork_in_parent() { mutex_.unlock(); }
    void after_fork_in_child() {
        for (Entry *entry = first_; entry != nullptr; entry = entry->next) entry->worker.forget_thread();
        // The thread that forked is the child's main thread.
        announce(MainThread::unwatched);
        watch_if_on_main_thread();
        mutex_.unlock();
    }

    // Ends the threads, whose code is about to be unmapped.
    void on_unload() {
        const std::lock_guard lock(mutex_);
        if (main_thread_key_) pthread_key_delete(*main_thread_key_);
        main_thread_key_.reset();
        for (Entry **place = &first_; *place != nullptr;) {
            if ((*place)->worker.is_lent())
                place = &(*place)->next;
            else
                delete std::exchange(*place, (*place)->next);
        }
    }

  private:
    struct Entry {
        WorkerThread worker;
        Entry *next = nullptr;
    };

    // A key's destructor runs when a thread that has given it a value calls pthread_exit.
    void watch_if_on_main_thread() {
        if (main_thread_key_ && platform::on_main_thread() && pthread_setspecific(*main_thread_key_, this) == 0)
            announce(MainThread::watched);
    }

    void announce(MainThread main_thread) {
        main_thread_ = main_thread;
        for (Entry *entry = first_; entry != nullptr; entry = entry->next) entry->worker.set_main_thread(main_thread);
    }

    std::mutex mutex_;
    Entry *first_ = nullptr;
    MainThread main_thread_ = MainThread::unwatched;
    std::optional<pthread_key_t> main_thread_key_;
};

constinit ThreadPool thread_pool;

[[gnu::constructor]] void open_thread_pool() {
    thread_pool.on_load([](void *) { thread_pool.on_end_of_main_thread(); });
    pthread_atfork([] { thread_pool.before_fork(); }, [] { thread_pool.after_fork_in_parent(); },
                   [] { thread_pool.after_fork_in_child(); });
}

// On exit the threads are left asleep. Ending them would run the destructors of whatever callbacks have stored in
// them, and the runtime that those belong to has already shut down.
[[gnu::destructor]] void close_thread_pool() {
    if (!process::is_exiting()) thread_pool.on_unload();
}

} // namespace

BorrowedThreads::~BorrowedThreads() {
    for (WorkerThread *thread : threads_) thread->end_loan();
}

std::span<WorkerThread *const> BorrowedThreads::first(int count) {
    if (std::ssize(threads_) < count) {
        threads_.reserve(count); // so that no failure can come between borrowing a thread and recording it
        const ThreadSettings settings = ThreadSettings::of_this_thread();
        while (std::ssize(threads_) < count) threads_.push_back(thread_pool.lend(settings));
    }
    return std::span(threads_).first(count);
}

} // namespace hybvr
