/* The module hybvr._bridge does what ctypes cannot. This file makes the calls that may take long, and notices Ctrl-C
 * during them. */
#include "bridge.h"

#include <signal.h>

/* Python's own handler only notes a signal for the main thread to act on later, so ours goes in front of it.
 * Only the main thread takes interrupts, so these need no lock. */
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
    PyObject *errors = NULL;
    PyObject *token = NULL;
    int takes_interrupts = 0;
    if (!PyArg_ParseTuple(given, "OO!|OO!p", &function, &PyTuple_Type, &arguments, &errors, &PyLong_Type, &token,
                          &takes_interrupts))
        return NULL;
    Activity call = {.token = token != NULL ? PyLong_AsVoidPtr(token) : NULL, .errors = errors};
    begin_activity(&call);
    hybvr_cancel *const outer_token = takes_interrupts ? interruptible : NULL;
    if (takes_interrupts) interruptible = call.token;
    const int intercepted = takes_interrupts && intercept_interrupts();
    PyObject *result = PyErr_CheckSignals() == 0 ? PyObject_CallObject(function, arguments) : NULL;
    if (intercepted) restore_interrupts();
    if (takes_interrupts) interruptible = outer_token;
    end_activity(&call);
    if (call.outer == NULL) free_spare_blocks();
    return result;
}

static PyMethodDef methods[] = {
    {"run", run, METH_VARARGS,
     "run(function, arguments, errors, token, takes_interrupts) calls function(*arguments). `errors` is the list of "
     "the problem's exceptions. The interpreter's exit requests the token, and so may Ctrl-C."},
    {"trampolines", trampoline_addresses, METH_NOARGS, "The address of the C callback of each kind."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "hybvr._bridge", .m_size = -1,
                                        .m_methods = methods};

PyMODINIT_FUNC PyInit__bridge(void) {
    if (!prepare_shared_state() || !prepare_blocks() || !prepare_activities()) return NULL;
    PyObject *module = PyModule_Create(&definition);
#ifdef Py_GIL_DISABLED
    /* Without this, importing the module would turn the GIL on for the whole process. */
    if (module != NULL && PyUnstable_Module_SetGIL(module, Py_MOD_GIL_NOT_USED) != 0) Py_CLEAR(module);
#endif
    return module;
}
