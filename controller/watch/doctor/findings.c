#include "controller/watch/doctor/findings.h"

#include <stdarg.h>

#include "controller/text/json.h"
#include "controller/text/terminal.h"

static const char *const verdict_names[] = { "ok", "note", "warning", "error" };

/* On a host with more than fit, the last place goes to the latest. */
void tb_findings_add(struct tb_findings *findings, enum tb_verdict verdict, const char *check, const char *format, ...)
{
	findings->count += findings->count < TB_MAX_FINDINGS;

	struct tb_finding *finding = &findings->items[findings->count - 1];
	va_list arguments;

	*finding = (struct tb_finding){ .verdict = verdict, .check = check };
	va_start(arguments, format);
	vsnprintf(finding->text, sizeof(finding->text), format, arguments);
	va_end(arguments);
}

void tb_findings_mend(struct tb_findings *findings, const char *format, ...)
{
	struct tb_finding *finding = &findings->items[findings->count - 1];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(finding->command, sizeof(finding->command), format, arguments);
	va_end(arguments);
}

unsigned tb_findings_count(const struct tb_findings *findings, enum tb_verdict verdict)
{
	unsigned count = 0;

	for (unsigned i = 0; i < findings->count; i++)
		count += findings->items[i].verdict == verdict;
	return count;
}

void tb_findings_print(FILE *out, const struct tb_findings *findings)
{
	const unsigned errors = tb_findings_count(findings, TB_VERDICT_ERROR);
	const unsigned warnings = tb_findings_count(findings, TB_VERDICT_WARNING);

	for (const struct tb_finding *finding = findings->items; finding < findings->items + findings->count;
	     finding++) {
		fprintf(out, "%-8s %-10s ", verdict_names[finding->verdict], finding->check);
		tb_terminal_print(out, finding->text);
		if (*finding->command) {
			fprintf(out, "\n%22s", "");
			tb_terminal_print(out, finding->command);
		}
		fputc('\n', out);
	}
	fprintf(out, "\n%u %s, %u %s\n", errors, errors == 1 ? "error" : "errors", warnings,
		warnings == 1 ? "warning" : "warnings");
}

json_t *tb_findings_json(const struct tb_findings *findings)
{
	json_t *items = json_array();

	for (const struct tb_finding *finding = findings->items; finding < findings->items + findings->count; finding++)
		json_array_append_new(items,
				      json_pack("{ss ss so so}", "check", finding->check, "verdict",
						verdict_names[finding->verdict], "text", tb_json_text(finding->text),
						"command", tb_json_text(*finding->command ? finding->command : NULL)));
	return json_pack("{so}", "findings", items);
}
