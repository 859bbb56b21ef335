/* A callback never sees the library's memory, because nothing could take it back: a traceback, a slice or a
 * memoryview may hold an array for any time. It sees copies in blocks, which Python's reference counts own. */
#include "bridge.h"

/* The memory of large blocks is kept for the next callback. Otherwise malloc would hand it back to the system, and
 * each call would fault in every page anew. There is room for the five arrays of a loss callback, and a few more. */
enum { SPARE_SLOTS = 8, LEAST_SPARE_BYTES = 32768 };
typedef struct {
    void *data;
    Py_ssize_t bytes;
} Spare;
static Spare spares[SPARE_SLOTS]; /* An empty slot has no bytes. The lock on shared state guards them all. */

static PyObject *block_type = NULL;
static PyObject *frombuffer = NULL;
static PyObject *int64_type = NULL;

/* Swaps `spare` with the first slot that holds so many bytes. If none does, it comes back as it is. */
static Spare swap_with_slot(Py_ssize_t bytes, Spare spare) {
    lock_shared_state();
    for (int k = 0; k < SPARE_SLOTS; ++k) {
        const Spare held = spares[k];
        if (held.bytes != bytes) continue;
        spares[k] = spare;
        spare = held;
        break;
    }
    unlock_shared_state();
    return spare;
}

static void *allocate(Py_ssize_t bytes) {
    void *const data = bytes >= LEAST_SPARE_BYTES ? swap_with_slot(bytes, (Spare){NULL, 0}).data : NULL;
    return data != NULL ? data : PyMem_Malloc((size_t)bytes);
}

static void recycle(void *data, Py_ssize_t bytes) {
    PyMem_Free(bytes >= LEAST_SPARE_BYTES ? swap_with_slot(0, (Spare){data, bytes}).data : data);
}

void free_spare_blocks(void) {
    Spare taken[SPARE_SLOTS];
    lock_shared_state();
    memcpy(taken, spares, sizeof spares);
    memset(spares, 0, sizeof spares);
    unlock_shared_state();
    for (int k = 0; k < SPARE_SLOTS; ++k) PyMem_Free(taken[k].data);
}

static void destroy_block(PyObject *self) {
    recycle(((Block *)self)->data, ((Block *)self)->bytes);
    PyObject_Free(self);
    Py_DECREF(block_type);
}

static int export_block(PyObject *self, Py_buffer *view, int flags) {
    const Block *const block = (Block *)self;
    return PyBuffer_FillInfo(view, self, block->data, block->bytes, !block->writable, flags);
}

bool prepare_blocks(void) {
    static PyType_Slot slots[] = {{Py_tp_dealloc, destroy_block}, {Py_bf_getbuffer, export_block}, {0, NULL}};
    static PyType_Spec spec = {
        .name = "hybvr._bridge.Block",
        .basicsize = sizeof(Block),
        .flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION | Py_TPFLAGS_IMMUTABLETYPE,
        .slots = slots,
    };
    PyObject *const numpy = PyImport_ImportModule("numpy");
    if (numpy == NULL) return false;
    frombuffer = PyObject_GetAttrString(numpy, "frombuffer");
    if (frombuffer != NULL) int64_type = PyObject_CallMethod(numpy, "dtype", "s", "int64");
    if (int64_type != NULL) block_type = PyType_FromSpec(&spec);
    Py_DECREF(numpy);
    return block_type != NULL;
}

Block *new_block(int64_t length, bool writable) {
    const Py_ssize_t bytes = (Py_ssize_t)length * ELEMENT_BYTES;
    void *const data = allocate(bytes);
    if (data == NULL) return (Block *)PyErr_NoMemory();
    Block *const block = PyObject_New(Block, (PyTypeObject *)block_type);
    if (block == NULL) {
        PyMem_Free(data);
        return NULL;
    }
    block->data = data;
    block->bytes = bytes;
    block->writable = writable;
    return block;
}

PyObject *array_over(Block *block, bool integers) {
    /* Without a second argument, the type is float64. */
    return PyObject_CallFunctionObjArgs(frombuffer, block, integers ? int64_type : NULL, NULL);
}
