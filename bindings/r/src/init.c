/* Registers the functions of rust/src/lib.rs. */

#include <stdint.h>

#include <R_ext/Rdynload.h>
#include <Rinternals.h>

SEXP savvy_run__ffi(SEXP request, SEXP columns, SEXP fit, SEXP poll);
SEXP savvy_is_live__ffi(SEXP fit);

/* savvy sets the lowest bit of a result that is an error's text, or a token of R's unwinding. */
static SEXP checked(SEXP result) {
    SEXP plain = (SEXP)((uintptr_t)result & ~(uintptr_t)1);
    if (plain == result) return result;
    if (TYPEOF(plain) == CHARSXP) Rf_errorcall(R_NilValue, "%s", CHAR(plain));
    R_ContinueUnwind(plain);
}

static SEXP run(SEXP request, SEXP columns, SEXP fit, SEXP poll) {
    return checked(savvy_run__ffi(request, columns, fit, poll));
}

static SEXP is_live(SEXP fit) {
    return checked(savvy_is_live__ffi(fit));
}

static const R_CallMethodDef routines[] = {
    {"native_run", (DL_FUNC)&run, 4},
    {"native_is_live", (DL_FUNC)&is_live, 1},
    {NULL, NULL, 0},
};

void R_init_metic(DllInfo *library) {
    R_registerRoutines(library, NULL, routines, NULL, NULL);
    R_useDynamicSymbols(library, FALSE);
}
