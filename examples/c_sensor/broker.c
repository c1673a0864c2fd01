#include "broker.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

const char *environment(const char *name, const char *otherwise)
{
    const char *value = getenv(name);
    return value && *value ? value : otherwise;
}

/* Ends the text at the first such mark. Returns what followed the mark, or NULL if there is none. */
static char *cut(char *text, char mark)
{
    char *found = strchr(text, mark);
    if (!found) {
        return NULL;
    }
    *found = '\0';
    return found + 1;
}

/* Undoes escapes such as %40 in place. */
static char *unescaped(char *text)
{
    char *to = text;
    for (const char *from = text; *from; from++) {
        if (from[0] == '%' && isxdigit((unsigned char)from[1]) && isxdigit((unsigned char)from[2])) {
            *to++ = (char)strtol((char[]){from[1], from[2], '\0'}, NULL, 16);
            from += 2;
        } else {
            *to++ = *from;
        }
    }
    *to = '\0';
    return text;
}

static void parse_credentials(char *text, struct broker *broker)
{
    char *password = cut(text, ':');
    if (*text) {
        broker->username = unescaped(text);
    }
    if (password && *password) {
        broker->password = unescaped(password);
    }
}

static bool parse_host(char *text, struct broker *broker)
{
    const char *path = cut(text, '/');
    char *port;
    if (*text == '[') { /* an IPv6 address */
        char *rest = cut(++text, ']');
        if (!rest || (*rest && *rest != ':')) {
            return false;
        }
        port = cut(rest, ':');
    } else {
        port = cut(text, ':');
    }
    broker->host = text;
    if (port) {
        char *end;
        long number = strtol(port, &end, 10);
        if (*end || number < 1 || number > 65535) {
            return false;
        }
        broker->port = (int)number;
    }
    return *text && !(path && *path);
}

bool broker_parse(const char *url, struct broker *broker)
{
    *broker = (struct broker){
        .port = 1883,
        .username = environment("COPHASE_USERNAME", NULL),
        .password = environment("COPHASE_PASSWORD", NULL),
    };
    if (strncmp(url, "mqtts://", 8) == 0) {
        broker->tls = true;
        broker->port = 8883;
        url += 8;
    } else if (strncmp(url, "mqtt://", 7) == 0) {
        url += 7;
    }
    if (strstr(url, "://") || strlen(url) >= sizeof broker->url) {
        return false;
    }
    char *text = strcpy(broker->url, url);
    char *at = strrchr(text, '@');
    if (at) {
        *at = '\0';
        parse_credentials(text, broker);
        text = at + 1;
    }
    return parse_host(text, broker);
}

const char *broker_configure(const struct broker *broker, struct mosquitto *client)
{
    if (broker->username && mosquitto_username_pw_set(client, broker->username, broker->password)) {
        return "the user name cannot be used; check COPHASE_USERNAME";
    }
    if (!broker->tls) {
        return NULL;
    }
    const char *authority = environment("COPHASE_CA_FILE", NULL);
    if (authority && mosquitto_tls_set(client, authority, NULL, NULL, NULL, NULL)) {
        return "COPHASE_CA_FILE cannot be read; name a PEM certificate";
    }
    /* libmosquitto 2.0.11 connects a second time only if it was also given a file or a folder. */
    if (!authority && (mosquitto_int_option(client, MOSQ_OPT_TLS_USE_OS_CERTS, 1) ||
                       mosquitto_tls_set(client, NULL, "/etc/ssl/certs", NULL, NULL, NULL))) {
        return "the system's authorities cannot be used; name one in COPHASE_CA_FILE";
    }
    return NULL;
}
