/* Lets the interpreter exit while daemon threads are in the library.
 *
 * Two things would otherwise crash. Python ends a thread that asks for the GIL too late with pthread_exit, which must
 * not unwind through the library. And the process destroys static objects, the BLAS's buffers among them, under any
 * thread that is still computing. So just before Python stops its threads, every call is cancelled, and the exit waits
 * until each has returned or is inside a callback, which may be blocked for good. Those threads then sleep for ever. */
#include "bridge.h"

#include <stdatomic.h>
#include <unistd.h>

/* The exit waits for at most ten seconds, since a compiled callback may never return. */
enum { POLL_MICROSECONDS = 1000, MOST_POLLS = 10000 };

/* The lock on shared state guards the list. `exiting` is set under it too, so that a thread's test of that flag and its
 * change to the list are one step. */
static Activity *activities = NULL;
static __thread Activity *innermost = NULL;

static atomic_bool exiting = false;
static __thread bool runs_the_exit = false;
/* Threads that found the interpreter alive, and do not yet hold the GIL. */
static atomic_int entering = 0;

static bool shut_out(void) { return exiting && !runs_the_exit; }

void park_thread(void *Py_UNUSED(unused)) {
    for (;;) pause();
}

static void leave_python_and_park(void) {
    PyEval_SaveThread();
    park_thread(NULL);
}

bool enter_python(PyGILState_STATE *state) {
    ++entering;
    const bool admitted = !shut_out();
    if (admitted) *state = PyGILState_Ensure();
    --entering;
    return admitted;
}

static void add_to_list(Activity *activity) {
    activity->outer = innermost;
    if (innermost != NULL) innermost->inner = activity;
    innermost = activity;
    activity->next = activities;
    activities = activity;
}

static void remove_from_list(const Activity *activity) {
    Activity **link = &activities;
    while (*link != activity) link = &(*link)->next;
    *link = activity->next;
    innermost = activity->outer;
    if (innermost != NULL) innermost->inner = NULL;
}

/* A callback is listed while it is parked, which tells the exit not to wait for its call. A parked call is not. */
void begin_activity(Activity *activity) {
    lock_shared_state();
    const bool parks = shut_out();
    if (activity->is_callback || !parks) add_to_list(activity);
    unlock_shared_state();
    if (parks) leave_python_and_park();
}

void end_activity(Activity *activity) {
    lock_shared_state();
    const bool parks = shut_out();
    if (!activity->is_callback || !parks) remove_from_list(activity);
    unlock_shared_state();
    if (parks) leave_python_and_park();
}

static const Activity *current_call(void) {
    const Activity *each = innermost;
    while (each != NULL && each->is_callback) each = each->outer;
    return each;
}

hybvr_cancel *current_token(void) {
    const Activity *const call = current_call();
    return call != NULL ? call->token : NULL;
}

PyObject *current_errors(void) {
    const Activity *const call = current_call();
    return call != NULL ? call->errors : NULL;
}

static bool is_held_by_a_callback(const Activity *call) {
    if (call->inner != NULL) return true;
    for (const Activity *each = activities; each != NULL; each = each->next) {
        const bool on_a_worker = each->is_callback && each->outer == NULL;
        if (on_a_worker && each->errors == call->errors) return true;
    }
    return false;
}

static bool library_is_running(void) {
    bool running = entering > 0;
    lock_shared_state();
    for (const Activity *each = activities; each != NULL && !running; each = each->next)
        running = !each->is_callback && !is_held_by_a_callback(each);
    unlock_shared_state();
    return running;
}

static void stop_other_threads(PyObject *Py_UNUSED(capsule)) {
    if (!runs_the_exit) return; /* The exit functions were dropped without being run. */
    lock_shared_state();
    exiting = true;
    for (const Activity *each = activities; each != NULL; each = each->next) hybvr_cancel_request(each->token);
    unlock_shared_state();
    for (int polls = 0; polls < MOST_POLLS && library_is_running(); ++polls) {
        PyThreadState *const state = PyEval_SaveThread();
        usleep(POLL_MICROSECONDS);
        PyEval_RestoreThread(state);
    }
}

static PyObject *note_the_exit(PyObject *Py_UNUSED(capsule), PyObject *Py_UNUSED(unused)) {
    runs_the_exit = true;
    return Py_NewRef(Py_None);
}

/* Only the thread that forked exists in the child. */
static void forget_other_threads(void) {
    entering = 0;
    activities = innermost;
    for (Activity *each = innermost; each != NULL; each = each->outer) each->next = each->outer;
}

/* The program's own exit functions may still solve, or wait for a thread that does. Python releases its exit functions
 * once all of them have run, so the threads are stopped by the destructor of a capsule that only ours refers to. */
bool prepare_activities(void) {
    static PyMethodDef exit_function = {"note_the_exit", note_the_exit, METH_NOARGS, NULL};
    if (pthread_atfork(NULL, NULL, forget_other_threads) != 0) return PyErr_NoMemory() != NULL;
    PyObject *const capsule = PyCapsule_New(&exit_function, NULL, stop_other_threads);
    PyObject *const function = capsule != NULL ? PyCFunction_New(&exit_function, capsule) : NULL;
    PyObject *const atexit = function != NULL ? PyImport_ImportModule("atexit") : NULL;
    PyObject *const result = atexit != NULL ? PyObject_CallMethod(atexit, "register", "O", function) : NULL;
    const bool registered = result != NULL;
    Py_XDECREF(result);
    Py_XDECREF(atexit);
    Py_XDECREF(function);
    Py_XDECREF(capsule);
    return registered;
}
