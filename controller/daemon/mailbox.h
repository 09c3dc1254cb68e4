/* Lets other threads have a function run by the controller's loop, so that the loop's state needs no lock. */
#pragma once

#include <stdbool.h>

struct tb_mailbox;

struct tb_mailbox *tb_mailbox_create(void);
/* No caller may be left. */
void tb_mailbox_destroy(struct tb_mailbox *mailbox);

/* Waits until the loop has run the function. Returns false, without its having run, if the mailbox is closed. */
bool tb_mailbox_call(struct tb_mailbox *mailbox, void (*function)(void *), void *argument);

/* The rest is for the loop. */

/* Polls readable while a call waits. */
int tb_mailbox_fd(const struct tb_mailbox *mailbox);

/* Runs the oldest call, if there is one. */
void tb_mailbox_serve(struct tb_mailbox *mailbox);

/* Turns away the calls that wait and all later ones, so that their threads can be joined. */
void tb_mailbox_close(struct tb_mailbox *mailbox);
