// The C interface as one translation unit, as the core is.
#include "c/failure.cc"
#include "c/listings.cc"
#include "c/mailbox_entry.cc"
#include "c/mailboxes.cc"
#include "c/posters.cc"
#include "c/ticks.cc"
