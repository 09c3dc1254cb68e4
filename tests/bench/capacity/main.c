/* capacity [FOLDER OF CAPTURES [copies|mixes]] */
#include <string.h>

#include "tests/bench/capacity/tables.h"
#include "tests/evaluate/captures.h"

int main(int argc, char **argv)
{
	const char *folder = argc > 1 ? argv[1] : "../shared/captures";

	if (!captures_are_present(folder, "the evaluation of capacity"))
		return 0;
	if (argc < 3 || !strcmp(argv[2], "copies"))
		print_copies_table(folder);
	if (argc < 3 || !strcmp(argv[2], "mixes"))
		print_mixes_table(folder);
	return 0;
}
