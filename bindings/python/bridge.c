/* The two things that ctypes cannot do: carry an exception out of a callback, and notice Ctrl-C during a call. */
#define PY_SSIZE_T_CLEAN
#define Py_LIMITED_API 0x030b0000
#include <Python.h>

#include <hybvr/hybvr.h>
#include <signal.h>
#include <stdarg.h>

static void keep_exception(PyObject *errors) {
    PyObject *type = NULL;
    PyObject *error = NULL;
    PyObject *traceback = NULL;
    PyErr_Fetch(&type, &error, &traceback);
    PyErr_NormalizeException(&type, &error, &traceback);
    if (traceback != NULL) PyException_SetTraceback(error, traceback);
    if (PyList_Append(errors, error) != 0) PyErr_Clear();
    Py_XDECREF(type);
    Py_XDECREF(error);
    Py_XDECREF(traceback);
}

/* `user` is a tuple of a function and the list that takes its exceptions. A true result is the positive code. */
static int32_t forward(void *user, const char *format, ...) {
    const PyGILState_STATE state = PyGILState_Ensure();
    Py_INCREF((PyObject *)user);
    va_list values;
    va_start(values, format);
    PyObject *arguments = Py_VaBuildValue(format, values);
    va_end(values);
    PyObject *result = arguments != NULL ? PyObject_CallObject(PyTuple_GetItem(user, 0), arguments) : NULL;
    const int32_t code = result != NULL ? PyObject_IsTrue(result) : -1;
    if (code < 0) keep_exception(PyTuple_GetItem(user, 1));
    Py_XDECREF(arguments);
    Py_XDECREF(result);
    Py_DECREF((PyObject *)user);
    PyGILState_Release(state);
    return code;
}

/* Pointers reach Python as integers, by the format L. */
static long long at(const void *pointer) { return (long long)(intptr_t)pointer; }

static int32_t on_gradient(void *user, int32_t Py_UNUSED(worker), int64_t i, const double *x, double *gradient,
                           double *value) {
    return forward(user, "(LLLL)", (long long)i, at(x), at(gradient), at(value));
}

static int32_t on_batch_gradient(void *user, int32_t Py_UNUSED(worker), int64_t count, const int64_t *components,
                                 const double *x, double *gradients, double *values) {
    return forward(user, "(LLLLL)", (long long)count, at(components), at(x), at(gradients), at(values));
}

static int32_t on_sparse_gradient(void *user, int32_t Py_UNUSED(worker), int64_t i, const double *x, int64_t *nonzeros,
                                  int64_t *indices, double *entries, double *value) {
    return forward(user, "(LLLLLL)", (long long)i, at(x), at(nonzeros), at(indices), at(entries), at(value));
}

static int32_t on_prox(void *user, double step, const double *v, double *x, double *value) {
    return forward(user, "(dLLL)", step, at(v), at(x), at(value));
}

static int32_t on_loss(void *user, int32_t Py_UNUSED(worker), int64_t count, const double *margins,
                       const double *targets, double *values, double *slopes, double *curvatures) {
    return forward(user, "(LLLLLL)", (long long)count, at(margins), at(targets), at(values), at(slopes),
                   at(curvatures));
}

static int32_t on_reduce(void *user, int32_t operation, double *values, int64_t count) {
    return forward(user, "(iLL)", (int)operation, at(values), (long long)count);
}

static int32_t on_progress(void *user, const hybvr_solver *Py_UNUSED(solver), const double *x, int64_t length) {
    return forward(user, "(LL)", at(x), (long long)length);
}

static int32_t on_accelerator(void *user, int32_t continued, double step, const double *x, const double *gradient,
                              double *candidate, int64_t length) {
    return forward(user, "(idLLLL)", (int)continued, step, at(x), at(gradient), at(candidate), (long long)length);
}

static int32_t on_merit(void *user, double norm, const double *x, const double *residual, int64_t length,
                        double *merit) {
    return forward(user, "(dLLLL)", norm, at(x), at(residual), (long long)length, at(merit));
}

/* The token of the innermost solve on this thread, since a log callback has no other way to stop it. */
static __thread hybvr_cancel *running = NULL;

static void on_log(void *user, const char *line) {
    if (forward(user, "(y)", line) < 0) hybvr_cancel_request(running);
}

/* Python's own handler only notes a signal for the main thread to act on later, so ours goes in front of it. */
static struct sigaction pythons;
static hybvr_cancel *volatile interruptible = NULL;

static void on_interrupt(int number) {
    hybvr_cancel_request(interruptible);
    pythons.sa_handler(number);
}

static int intercept_interrupts(void) {
    struct sigaction action;
    if (sigaction(SIGINT, NULL, &action) != 0 || (action.sa_flags & SA_SIGINFO) != 0) return 0;
    if (action.sa_handler == SIG_IGN || action.sa_handler == SIG_DFL || action.sa_handler == on_interrupt) return 0;
    pythons = action;
    action.sa_handler = on_interrupt;
    return sigaction(SIGINT, &action, NULL) == 0;
}

/* A handler that a callback has installed meanwhile stays. */
static void restore_interrupts(void) {
    struct sigaction action;
    if (sigaction(SIGINT, NULL, &action) == 0 && action.sa_handler == on_interrupt) sigaction(SIGINT, &pythons, NULL);
}

static PyObject *run(PyObject *Py_UNUSED(module), PyObject *given) {
    PyObject *function = NULL;
    PyObject *arguments = NULL;
    PyObject *token = NULL;
    int main_thread = 0;
    if (!PyArg_ParseTuple(given, "OO!O!p", &function, &PyTuple_Type, &arguments, &PyLong_Type, &token, &main_thread))
        return NULL;
    hybvr_cancel *const outer = running;
    running = PyLong_AsVoidPtr(token);
    if (main_thread) interruptible = running;
    const int intercepted = main_thread && intercept_interrupts();
    PyObject *result = PyErr_CheckSignals() == 0 ? PyObject_CallObject(function, arguments) : NULL;
    if (intercepted) restore_interrupts();
    if (main_thread) interruptible = outer;
    running = outer;
    return result;
}

static PyObject *view(PyObject *Py_UNUSED(module), PyObject *given) {
    PyObject *address = NULL;
    Py_ssize_t size = 0;
    int writable = 0;
    if (!PyArg_ParseTuple(given, "O!np", &PyLong_Type, &address, &size, &writable)) return NULL;
    return PyMemoryView_FromMemory(PyLong_AsVoidPtr(address), size, writable ? PyBUF_WRITE : PyBUF_READ);
}

#define TRAMPOLINE(kind)                                                                                               \
    #kind, (long long)(intptr_t)(hybvr_##kind##_fn) { on_##kind }

static PyObject *trampolines(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(given)) {
    return Py_BuildValue("{sLsLsLsLsLsLsLsLsLsL}", TRAMPOLINE(gradient), TRAMPOLINE(batch_gradient),
                         TRAMPOLINE(sparse_gradient), TRAMPOLINE(prox), TRAMPOLINE(loss), TRAMPOLINE(reduce),
                         TRAMPOLINE(progress), TRAMPOLINE(accelerator), TRAMPOLINE(merit), TRAMPOLINE(log));
}

static PyMethodDef methods[] = {
    {"run", run, METH_VARARGS, "Calls function(*arguments), during which Ctrl-C requests the token."},
    {"view", view, METH_VARARGS, "A memoryview of `size` bytes at an address."},
    {"trampolines", trampolines, METH_NOARGS, "The address of the C callback of each kind."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "hybvr._bridge", .m_methods = methods};

PyMODINIT_FUNC PyInit__bridge(void) { return PyModuleDef_Init(&definition); }
