/* Reads the rows of a text trace into a builder. */
#pragma once

#include "controller/offline/trace/builder.h"

bool tb_table_read(struct tb_builder *builder);
