/* The format wants each metric's series together, so the links, ports and classes are listed first, as subjects. */
#include "controller/watch/metrics/exposition.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "controller/text/unicode.h"
#include "controller/watch/metrics/families.h"

/* Every second edge of the engine's histogram, from 131 us to 1.07 s. */
#define FIRST_EDGE 4
#define LAST_EDGE 56
#define EDGE_STEP 2

struct subject {
	char *labels;         /* as they stand between the braces */
	const void *data;     /* of the type that its scope names */
	enum tb_link_id link; /* of a class */
};

struct writer {
	FILE *out;
	const struct tb_status *status;
	struct tb_metrics_link links[TB_LINKS];
	struct subject *subjects[TB_METRICS_SCOPES];
	uint32_t counts[TB_METRICS_SCOPES];
	bool out_of_memory;
};

/* The format takes any UTF-8, with three characters escaped. */
static void print_label(FILE *out, const char *name, const char *value)
{
	fprintf(out, "%s=\"", name);
	while (*value) {
		uint32_t code;
		const size_t length = tb_utf8_decode(value, &code);

		if (!length)
			fputs("\ufffd", out);
		else if (code == '\n' || code == '"' || code == '\\')
			fprintf(out, "\\%c", code == '\n' ? 'n' : *value);
		else
			fwrite(value, 1, length, out);
		value += length ? length : 1;
	}
	fputc('"', out);
}

/* `labels` holds names and values in turn, and ends with NULL. */
static struct subject *add_subject(struct writer *writer, enum tb_metrics_scope scope, const void *data,
				   const char *const *labels)
{
	struct subject *subject = &writer->subjects[scope][writer->counts[scope]++];
	size_t length;
	FILE *out = open_memstream(&subject->labels, &length);

	subject->data = data;
	for (const char *const *label = labels; out && *label; label += 2) {
		fputs(label == labels ? "" : ",", out);
		print_label(out, label[0], label[1]);
	}
	writer->out_of_memory |= !out || (ferror(out) | fclose(out));
	return subject;
}

/* The choice rests on the configuration alone, so series come and go only with a reload. */
static uint32_t precedence(const struct tb_status_class *class)
{
	const enum tb_class_kind kind = class->config.kind;

	if (kind == TB_CLASS_OBJECTIVE || kind == TB_CLASS_PENALTY)
		return 0;
	return kind == TB_CLASS_PARENT ? 1 + class->depth : 1 + TB_MAX_DEPTH + class->depth;
}

static void add_link(struct writer *writer, enum tb_link_id id, uint32_t max_classes)
{
	const struct tb_status_link *link = &writer->status->links[id];
	struct tb_metrics_link *sum = &writer->links[id];
	const char *name = tb_link_name(id);

	*sum = (struct tb_metrics_link){ .link = *link, .omitted_classes = link->class_count };
	for (uint32_t i = 0; i < link->class_count; i++) {
		const struct tb_status_class *class = &link->classes[i];

		sum->states[class->decision.state]++;
		if (class->config.kind != TB_CLASS_PARENT)
			tb_counters_add(&sum->leaves, &class->counters);
	}
	for (uint32_t rank = 0; rank <= 2 * TB_MAX_DEPTH && max_classes; rank++) {
		for (uint32_t i = 0; i < link->class_count && max_classes; i++) {
			const struct tb_status_class *class = &link->classes[i];

			if (precedence(class) != rank)
				continue;
			add_subject(writer, TB_METRICS_CLASS, class,
				    (const char *[]){ "link", name, "class", class->config.name, NULL })
				->link = id;
			max_classes--;
			sum->omitted_classes--;
		}
	}
	add_subject(writer, TB_METRICS_LINK, sum, (const char *[]){ "link", name, NULL });
}

static void add_instance(struct writer *writer)
{
	const struct tb_status_port *ports = writer->status->instance.ports;

	add_subject(writer, TB_METRICS_INSTANCE, writer->status, (const char *[]){ NULL });
	for (int id = 0; id < TB_LINKS; id++)
		add_subject(writer, TB_METRICS_PORT, &ports[id],
			    (const char *[]){ "side", id == TB_LINK_UP ? "inside" : "outside", "port", ports[id].name,
					      NULL });
}

/* Prints a series up to its value, with one more label if `label` is not NULL. */
static void print_series(const struct writer *writer, const struct tb_metrics_family *family, const char *suffix,
			 const struct subject *subject, const char *label, const char *value)
{
	const bool has_labels = *subject->labels || label;

	fprintf(writer->out, "tailbound_%s%s%s%s%s", family->name, suffix, has_labels ? "{" : "", subject->labels,
		*subject->labels && label ? "," : "");
	if (label)
		print_label(writer->out, label, value);
	fputs(has_labels ? "} " : " ", writer->out);
}

static void print_count(const struct writer *writer, const struct tb_metrics_family *family, const char *suffix,
			const struct subject *subject, const char *label, const char *value, uint64_t count)
{
	print_series(writer, family, suffix, subject, label, value);
	fprintf(writer->out, "%" PRIu64 "\n", count);
}

static void print_number(const struct writer *writer, const struct tb_metrics_family *family, const char *suffix,
			 const struct subject *subject, double number)
{
	if (!isfinite(number))
		return;
	print_series(writer, family, suffix, subject, NULL, NULL);
	fprintf(writer->out, "%.15g\n", number);
}

static void print_histogram(const struct writer *writer, const struct tb_metrics_family *family,
			    const struct subject *subject, const struct tb_counters *counters)
{
	uint64_t count = 0;
	char edge[32];

	for (unsigned bucket = 0; bucket < TB_DELAY_BUCKETS; bucket++) {
		if (bucket >= FIRST_EDGE && bucket <= LAST_EDGE && bucket % EDGE_STEP == 0) {
			snprintf(edge, sizeof(edge), "%.10g", (double)tb_delay_bucket_start_ns(bucket) / 1e9);
			print_count(writer, family, "_bucket", subject, "le", edge, count);
		}
		count += counters->delays[bucket];
	}
	print_count(writer, family, "_bucket", subject, "le", "+Inf", count);
	print_number(writer, family, "_sum", subject, (double)counters->delay_sum_us / 1e6);
	print_count(writer, family, "_count", subject, NULL, NULL, count);
}

static void print_class_info(const struct writer *writer, const struct tb_metrics_family *family,
			     const struct subject *subject)
{
	const struct tb_status_class *class = subject->data;
	const struct tb_status_class *classes = writer->status->links[subject->link].classes;

	fprintf(writer->out, "tailbound_%s{%s,kind=\"%s\",", family->name, subject->labels,
		tb_class_kind_name(class->config.kind));
	print_label(writer->out, "parent",
		    class->config.parent == TB_NO_CLASS ? "" : classes[class->config.parent].config.name);
	fputs("} 1\n", writer->out);
}

static void print_subject(const struct writer *writer, const struct tb_metrics_family *family,
			  const struct subject *subject)
{
	const void *member = (const char *)subject->data + family->offset;
	const uint64_t *counts = member;

	switch (family->shape) {
	case TB_SHAPE_COUNT:
		print_count(writer, family, "", subject, NULL, NULL, *counts);
		break;
	case TB_SHAPE_FLAG:
		print_count(writer, family, "", subject, NULL, NULL, *(const bool *)member);
		break;
	case TB_SHAPE_NUMBER:
		print_number(writer, family, "", subject, *(const double *)member);
		break;
	case TB_SHAPE_RATE:
		print_number(writer, family, "", subject, (double)*counts / 8);
		break;
	case TB_SHAPE_ESTIMATED_RATE:
		print_number(writer, family, "", subject, round(*(const double *)member / 8));
		break;
	case TB_SHAPE_PROCESS:
		print_count(writer, family, "", subject, NULL, NULL, *(const int *)member != 0);
		break;
	case TB_SHAPE_CAUSES:
		for (int cause = 0; cause < TB_DROP_CAUSES; cause++)
			print_count(writer, family, "", subject, "cause", tb_drop_cause_name(cause), counts[cause]);
		break;
	case TB_SHAPE_STATE:
		for (unsigned state = 0; state < TB_STATES; state++)
			print_count(writer, family, "", subject, "state", tb_class_state_name(state),
				    *(const enum tb_class_state *)member == state);
		break;
	case TB_SHAPE_STATE_COUNTS:
		for (unsigned state = 0; state < TB_STATES; state++)
			print_count(writer, family, "", subject, "state", tb_class_state_name(state), counts[state]);
		break;
	case TB_SHAPE_HISTOGRAM:
		print_histogram(writer, family, subject, member);
		break;
	case TB_SHAPE_CLASS_INFO:
		print_class_info(writer, family, subject);
		break;
	case TB_SHAPE_VERSION:
		print_count(writer, family, "", subject, "version", TB_VERSION, 1);
		break;
	}
}

static const char *type_of(const struct tb_metrics_family *family)
{
	if (family->shape == TB_SHAPE_HISTOGRAM)
		return "histogram";
	return strcmp(strrchr(family->name, '_') ?: "", "_total") ? "gauge" : "counter";
}

static void print_family(const struct writer *writer, const struct tb_metrics_family *family)
{
	const struct subject *subjects = writer->subjects[family->scope];

	fprintf(writer->out, "# HELP tailbound_%s %s\n# TYPE tailbound_%s %s\n", family->name, family->help,
		family->name, type_of(family));
	for (uint32_t i = 0; i < writer->counts[family->scope]; i++)
		if (!family->applies || family->applies(subjects[i].data))
			print_subject(writer, family, &subjects[i]);
}

bool tb_metrics_write(FILE *out, const struct tb_status *status, uint32_t max_classes)
{
	struct writer writer = { .out = out, .status = status };
	const size_t class_count =
		(size_t)status->links[TB_LINK_UP].class_count + status->links[TB_LINK_DOWN].class_count;

	for (int scope = 0; scope < TB_METRICS_SCOPES; scope++) {
		writer.subjects[scope] =
			calloc(scope == TB_METRICS_CLASS ? class_count + 1 : TB_LINKS, sizeof(struct subject));
		writer.out_of_memory |= !writer.subjects[scope];
	}
	if (status->live && !writer.out_of_memory)
		add_instance(&writer);
	for (int link = 0; link < TB_LINKS && !writer.out_of_memory; link++)
		if (status->links[link].shown)
			add_link(&writer, link, max_classes);
	for (const struct tb_metrics_family *family = tb_metrics_families; family->name && !writer.out_of_memory;
	     family++)
		print_family(&writer, family);
	for (int scope = 0; scope < TB_METRICS_SCOPES; scope++) {
		for (uint32_t i = 0; i < writer.counts[scope]; i++)
			free(writer.subjects[scope][i].labels);
		free(writer.subjects[scope]);
	}
	return !writer.out_of_memory && !ferror(out);
}
