/* Roots and minima of functions of one variable. */
#pragma once

typedef double tb_function(double x, void *context);

/* Two points, low <= high, at which a function has opposite signs. */
struct tb_bracket {
	double low, at_low;
	double high, at_high;
};

/* A root within `tolerance`, relatively. Without a change of sign, the end that is nearer to being one. */
double tb_search_root(tb_function *function, void *context, struct tb_bracket bracket, double tolerance);

/* The same, for a caller that has not evaluated the ends. */
double tb_search_root_between(tb_function *function, void *context, double low, double high, double tolerance);

/* The least value of a unimodal function on (low, high), whose place is found within `tolerance` of that width. */
double tb_search_minimum(tb_function *function, void *context, double low, double high, double tolerance);
