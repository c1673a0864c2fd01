/* A sensor on MQTT, as docs/protocol.md describes it: joining, the heartbeat, the will, and an answer to each round. */
#include <errno.h>
#include <getopt.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "broker.h"
#include "session.h"

#define HEARTBEAT_S 1.0
#define KEEPALIVE_S 60
#define TICK_MS 100
#define FAREWELL_S 1.0
#define TOPIC_BYTES 160
#define RUNNING -1
#define EXIT_BAD_INPUT 2

static const char USAGE[] =
    "usage: c_sensor [--broker URL] [--network NAME] [--wait SECONDS]\n"
    "\n"
    "Joins a cophase network as one co-phasing sensor.\n"
    "\n"
    "  --broker URL    mqtt[s]://[user:password@]host[:port], or COPHASE_BROKER [mqtt://127.0.0.1:1883]\n"
    "  --network NAME  The network's name, or COPHASE_NETWORK [default]\n"
    "  --wait SECONDS  Give up when the broker has been unreachable this long, or COPHASE_WAIT [600]\n"
    "\n"
    "It also reads COPHASE_USERNAME, COPHASE_PASSWORD and COPHASE_CA_FILE. COPHASE_INDEX is the index that it asks\n"
    "for, and COPHASE_CONTAINER the name of its container.\n";

struct node {
    struct broker broker;
    const char *network;
    double wait_s;
    char name[WIRE_NAME_BYTES];
    char host[256];
    char join_topic[TOPIC_BYTES];
    char up_topic[TOPIC_BYTES];
    char down_topic[TOPIC_BYTES];
    char notice_topic[TOPIC_BYTES];
    msgpack_sbuffer leave;
    struct mosquitto *client;
    bool is_subscribed;
    double hello_at;
    int held;   /* The index of the last assignment, or -1. */
    int wanted; /* The index that it asks for, or -1. */
    struct session session;
    int exit_status; /* RUNNING until it is to exit. */
};

static volatile sig_atomic_t is_signalled;

static double now_s(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + now.tv_nsec * 1e-9;
}

/* Logs a line. Some of it may come from the network, so control characters are replaced. */
__attribute__((format(printf, 1, 2))) static void say(const char *format, ...)
{
    char line[1000];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    for (char *letter = line; *letter; letter++) {
        if (*letter < ' ' || *letter > '~') {
            *letter = '?';
        }
    }
    fprintf(stderr, "%s\n", line);
}

/* Messages ----------------------------------------------------------------------------------------------------- */

/* A message that is lost here is no harm: the protocol repeats whatever matters. */
static void publish(struct node *node, const char *topic, const msgpack_sbuffer *message)
{
    mosquitto_publish(node->client, NULL, topic, (int)message->size, message->data, 0, false);
}

static void send_hello(struct node *node)
{
    msgpack_sbuffer hello = {0};
    msgpack_packer packer;
    msgpack_packer_init(&packer, &hello, msgpack_sbuffer_write);
    wire_begin(&packer, "hello", 6);
    wire_put_text(&packer, "node", node->name);
    wire_put_index(&packer, "held", node->held);
    wire_put_index(&packer, "wanted", node->wanted);
    wire_put_text(&packer, "host", node->host);
    wire_put_count(&packer, "pid", (uint64_t)getpid());
    wire_put_text(&packer, "container", environment("COPHASE_CONTAINER", ""));
    publish(node, node->join_topic, &hello);
    msgpack_sbuffer_destroy(&hello);
    node->hello_at = now_s();
}

static void take_assignment(struct node *node, struct reader *reader, const msgpack_object *message)
{
    msgpack_object_array sensors = wire_list(reader, message, "sensors");
    if (!reader_ok(reader)) {
        return;
    }
    if (sensors.size == 0) {
        say("dismissed by the channel server");
        node->exit_status = EXIT_SUCCESS;
    } else if (sensors.ptr[0].type != MSGPACK_OBJECT_POSITIVE_INTEGER || sensors.ptr[0].via.u64 >= MOST_SENSORS) {
        reader_fail(reader, "`sensors` is not a list of indices");
    } else if (node->held != (int)sensors.ptr[0].via.u64) {
        node->held = (int)sensors.ptr[0].via.u64;
        say("running as sensor %d", node->held);
    }
}

static void take_downlink(struct node *node, struct reader *reader, const msgpack_object *message)
{
    struct downlink downlink;
    msgpack_sbuffer uplink = {0};
    downlink_read(reader, message, &downlink);
    if (downlink.is_unsupported) {
        say("error: %s; choose a scenario such as radios, or extend the sensor", reader->problem);
        node->exit_status = EXIT_BAD_INPUT;
    } else if (reader_ok(reader)) {
        enum session_result result = session_answer(&node->session, &downlink, &uplink);
        if (result == SESSION_ANSWERED) {
            publish(node, node->up_topic, &uplink);
        } else if (result == SESSION_NO_MEMORY) {
            say("error: there is no memory for a round; lower blocks_per_round");
            node->exit_status = EXIT_FAILURE;
        }
    }
    msgpack_sbuffer_destroy(&uplink);
    downlink_free(&downlink);
}

static void take_message(struct node *node, const char *payload, size_t bytes)
{
    struct reader reader = {0};
    msgpack_unpacked unpacked;
    msgpack_unpacked_init(&unpacked);
    size_t offset = 0;
    if (bytes > WIRE_MOST_BYTES || msgpack_unpack_next(&unpacked, payload, bytes, &offset) != MSGPACK_UNPACK_SUCCESS) {
        reader_fail(&reader, "it is not msgpack");
    } else if (wire_count(&reader, &unpacked.data, "v", 1, 1) && reader_ok(&reader)) {
        const msgpack_object *type = wire_find(&unpacked.data, "type");
        if (wire_equals(type, "assignment")) {
            take_assignment(node, &reader, &unpacked.data);
        } else if (wire_equals(type, "downlink")) {
            take_downlink(node, &reader, &unpacked.data);
        }
    }
    if (!reader_ok(&reader) && node->exit_status == RUNNING) {
        say("dropped a message: %s", reader.problem);
    }
    msgpack_unpacked_destroy(&unpacked);
}

static void on_message(struct mosquitto *client, void *context, const struct mosquitto_message *message)
{
    (void)client;
    static const char PROBE[] = "cophase-probe";
    struct node *node = context;
    const char *payload = message->payload;
    size_t bytes = (size_t)message->payloadlen;
    bool is_probe = bytes >= strlen(PROBE) && memcmp(payload, PROBE, strlen(PROBE)) == 0;
    if (node->exit_status != RUNNING || bytes == 0 || is_probe) {
        return;
    }
    if (strcmp(message->topic, node->notice_topic) == 0) {
        say("notice from the channel server: %.*s", message->payloadlen, payload);
    } else {
        take_message(node, payload, bytes);
    }
}

/* The connection ----------------------------------------------------------------------------------------------- */

static void on_connect(struct mosquitto *client, void *context, int code)
{
    static const int SERVER_UNAVAILABLE = 3;
    struct node *node = context;
    if (code == 0) {
        char *topics[] = {node->down_topic, node->notice_topic};
        mosquitto_subscribe_multiple(client, NULL, 2, topics, 0, 0, NULL);
    } else if (code != SERVER_UNAVAILABLE) {
        say("error: %s Check COPHASE_USERNAME and COPHASE_PASSWORD", mosquitto_connack_string(code));
        node->exit_status = EXIT_FAILURE;
    }
}

static void on_subscribe(struct mosquitto *client, void *context, int id, int count, const int *granted)
{
    (void)client;
    (void)id;
    struct node *node = context;
    if (count < 1 || granted[0] > 2) {
        say("error: the broker refuses a subscription to %s; allow it in the access rules", node->down_topic);
        node->exit_status = EXIT_FAILURE;
        return;
    }
    node->is_subscribed = true;
    send_hello(node);
}

/* A health check can look at this file's age. */
static void touch_ready_file(void)
{
    const char *path = environment("COPHASE_READY_FILE", NULL);
    FILE *file = path ? fopen(path, "w") : NULL;
    if (file) {
        fclose(file);
    }
}

static bool is_running(const struct node *node)
{
    return node->exit_status == RUNNING && !is_signalled;
}

/* Serves one connection until it breaks or the sensor is to exit. Returns libmosquitto's last result. */
static int serve_connection(struct node *node, double *reached_at)
{
    node->is_subscribed = false;
    int result = mosquitto_connect(node->client, node->broker.host, node->broker.port, KEEPALIVE_S);
    while (result == MOSQ_ERR_SUCCESS && is_running(node)) {
        if (node->is_subscribed) {
            *reached_at = now_s();
        }
        if (node->is_subscribed && now_s() - node->hello_at >= HEARTBEAT_S) {
            send_hello(node);
            if (node->held >= 0) {
                touch_ready_file();
            }
        }
        result = mosquitto_loop(node->client, TICK_MS, 1);
    }
    return result;
}

static void serve(struct node *node)
{
    double reached_at = now_s();
    bool has_complained = false;
    while (is_running(node)) {
        int result = serve_connection(node, &reached_at);
        const char *reason = mosquitto_strerror(result);
        if (!is_running(node)) {
            return;
        }
        if (result == MOSQ_ERR_TLS) {
            reason = "TLS failed; COPHASE_CA_FILE must name the authority of its certificate";
        }
        if (now_s() - reached_at >= node->wait_s) {
            say("error: cannot reach the broker at %s:%d (%s); start it, or give --broker", node->broker.host,
                node->broker.port, reason);
            node->exit_status = EXIT_FAILURE;
            return;
        }
        if (node->is_subscribed || !has_complained) {
            say("waiting for the broker at %s:%d (%s)", node->broker.host, node->broker.port, reason);
            has_complained = true;
        }
        usleep(2 * TICK_MS * 1000);
    }
}

/* A broker publishes no will after an orderly disconnection, so the sensor says `leave` itself. */
static void say_farewell(struct node *node)
{
    publish(node, node->join_topic, &node->leave);
    int result = mosquitto_disconnect(node->client);
    double deadline = now_s() + FAREWELL_S;
    while (result == MOSQ_ERR_SUCCESS && mosquitto_want_write(node->client) && now_s() < deadline) {
        result = mosquitto_loop(node->client, TICK_MS, 1);
    }
}

/* Starting ----------------------------------------------------------------------------------------------------- */

static bool is_name(const char *text)
{
    static const char LETTERS[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-.";
    size_t length = strlen(text);
    return length > 0 && length < WIRE_NAME_BYTES && strspn(text, LETTERS) == length && !strchr("-.", text[0]);
}

/* Returns what is wrong with the command line or the environment, or NULL. */
static const char *read_options(struct node *node, int count, char **words)
{
    static const struct option OPTIONS[] = {
        {"broker", required_argument, NULL, 'b'},
        {"network", required_argument, NULL, 'n'},
        {"wait", required_argument, NULL, 'w'},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    const char *url = environment("COPHASE_BROKER", "mqtt://127.0.0.1:1883");
    const char *wait = environment("COPHASE_WAIT", "600");
    node->network = environment("COPHASE_NETWORK", "default");
    for (int option; (option = getopt_long(count, words, "h", OPTIONS, NULL)) != -1;) {
        if (option == 'b') {
            url = optarg;
        } else if (option == 'n') {
            node->network = optarg;
        } else if (option == 'w') {
            wait = optarg;
        } else if (option == 'h') {
            fputs(USAGE, stdout);
            exit(EXIT_SUCCESS);
        } else {
            return "see --help for the options";
        }
    }
    if (optind < count) {
        return "there are only options, and no other arguments; see --help";
    }
    if (!broker_parse(url, &node->broker)) {
        return "--broker is not a broker's URL; write mqtt[s]://[user:password@]host[:port]";
    }
    if (!is_name(node->network)) {
        return "--network is not a name; use up to 64 letters, digits, _, - and ., and begin with neither - nor .";
    }
    char *end;
    node->wait_s = strtod(wait, &end);
    if (*end || end == wait || !(node->wait_s >= 0)) {
        return "--wait is not a time; give a number of seconds";
    }
    const char *index = environment("COPHASE_INDEX", NULL);
    if (index) {
        long wanted = strtol(index, &end, 10);
        if (*end || wanted < 0 || wanted >= MOST_SENSORS) {
            return "COPHASE_INDEX is not an index; give a number from 0 to 9999, or unset it";
        }
        node->wanted = (int)wanted;
    }
    return NULL;
}

/* Picks the node's name, and makes its topics and its will. Returns false if the system gives no random bytes. */
static bool name_node(struct node *node)
{
    unsigned long long random;
    if (getentropy(&random, sizeof random) != 0) {
        return false;
    }
    snprintf(node->name, sizeof node->name, "c-%012llx", random >> 16);
    gethostname(node->host, sizeof node->host - 1);
    snprintf(node->join_topic, TOPIC_BYTES, "cophase/%s/join", node->network);
    snprintf(node->up_topic, TOPIC_BYTES, "cophase/%s/up/%s", node->network, node->name);
    snprintf(node->down_topic, TOPIC_BYTES, "cophase/%s/down/%s", node->network, node->name);
    snprintf(node->notice_topic, TOPIC_BYTES, "cophase/%s/notice/%s", node->network, node->name);
    msgpack_packer packer;
    msgpack_packer_init(&packer, &node->leave, msgpack_sbuffer_write);
    wire_begin(&packer, "leave", 1);
    wire_put_text(&packer, "node", node->name);
    return true;
}

/* Returns what went wrong, or NULL. */
static const char *make_client(struct node *node)
{
    if (!name_node(node) || !(node->client = mosquitto_new(node->name, true, node))) {
        return strerror(errno);
    }
    mosquitto_int_option(node->client, MOSQ_OPT_TCP_NODELAY, 1);
    mosquitto_will_set(node->client, node->join_topic, (int)node->leave.size, node->leave.data, 0, false);
    mosquitto_connect_callback_set(node->client, on_connect);
    mosquitto_subscribe_callback_set(node->client, on_subscribe);
    mosquitto_message_callback_set(node->client, on_message);
    return broker_configure(&node->broker, node->client);
}

static void on_signal(int number)
{
    (void)number;
    is_signalled = true;
}

int main(int count, char **words)
{
    static struct node node = {.held = -1, .wanted = -1, .exit_status = RUNNING};
    struct sigaction stop = {.sa_handler = on_signal};
    sigaction(SIGINT, &stop, NULL);
    sigaction(SIGTERM, &stop, NULL);
    signal(SIGPIPE, SIG_IGN);
    mosquitto_lib_init();

    const char *problem = read_options(&node, count, words);
    if (!problem) {
        problem = make_client(&node);
    }
    if (problem) {
        say("error: %s", problem);
        node.exit_status = EXIT_BAD_INPUT;
    } else {
        serve(&node);
        say_farewell(&node);
    }

    session_end(&node.session);
    msgpack_sbuffer_destroy(&node.leave);
    mosquitto_destroy(node.client);
    mosquitto_lib_cleanup();
    return node.exit_status == RUNNING ? EXIT_SUCCESS : node.exit_status;
}
