/* The tables of the evaluation of `capacity`, in Markdown, from the public captures in a folder. */
#pragma once

void print_copies_table(const char *folder);
void print_mixes_table(const char *folder);
