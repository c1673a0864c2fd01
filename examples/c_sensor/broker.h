/* Where the broker is, and how to get in. */
#ifndef BROKER_H
#define BROKER_H

#include <mosquitto.h>
#include <stdbool.h>

struct broker {
    char url[1024]; /* Cut into the parts below. */
    const char *host;
    int port;
    bool tls;
    const char *username;
    const char *password;
};

/* An environment variable, or `otherwise` if it is unset or empty. */
const char *environment(const char *name, const char *otherwise);

/* Reads mqtt[s]://[user:password@]host[:port]. COPHASE_USERNAME and COPHASE_PASSWORD stand in for credentials that
 * it lacks. Returns false if it is no such URL. */
bool broker_parse(const char *url, struct broker *broker);

/* Gives a client the credentials, and with `mqtts` the authority in COPHASE_CA_FILE or else the system's. Returns
 * what is wrong, or NULL. */
const char *broker_configure(const struct broker *broker, struct mosquitto *client);

#endif
