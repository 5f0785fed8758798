/* The commands of docs/board-protocol.md, and the state that they act on. */
#include <string.h>

#include "board.h"
#include "frames.h"
#include "packing.h"
#include "program.h"

enum { VERSION = 1, REQUEST_HEADER = 3, REPLY_HEADER = 6, MAX_PAYLOAD = 200, IS_REPLY = 0x80 };
enum { IDENTIFY = 1, PING, SET, GET, ENABLE, LOAD, START, STOP };
enum { OK, DAMAGED_FRAME, UNKNOWN_VERSION, UNKNOWN_COMMAND, BAD_ARGUMENT, CODES_NOT_SET, BAD_PROGRAM };
enum { SPAN_BYTES = 5, LOAD_BYTES = 3, NO_BANK = 0xFF };

#if WSMS_STATES > 256
typedef uint16_t code_t;
#else
typedef uint8_t code_t;
#endif

static code_t codes[WSMS_CHAINS][WSMS_ELEMENTS];
static uint8_t is_on[WSMS_CHAINS], is_set[WSMS_CHAINS];
static uint8_t banks[2][WSMS_BANK_BYTES];
static uint16_t boots;
static uint8_t reply_length;

/* The next step waits in the shift registers, so that a pulse has only to latch it. */
static volatile uint8_t playing_bank = NO_BANK, is_step_ready, has_ended, has_overrun;
static volatile uint32_t pulses;

void wsms_trigger(void) {
    if (playing_bank == NO_BANK) return;
    pulses++;
    if (!is_step_ready) {
        has_overrun = 1;
        return;
    }
    board_latch();
    is_step_ready = has_ended;
}

void wsms_prepare_step(void) {
    if (playing_bank == NO_BANK || is_step_ready) return;
    has_ended = !program_shift_step();
    is_step_ready = 1;
}

static void output_state(void) {
    for (uint8_t chain = 0; chain < WSMS_CHAINS; chain++) {
        for (uint16_t element = 0; element < WSMS_ELEMENTS; element++) board_shift_code(codes[chain][element]);
        board_shift_enable(is_on[chain]);
    }
    board_latch();
    board_settle();
}

static void clear_state(void) {
    playing_bank = NO_BANK;
    memset(codes, 0, sizeof codes);
    memset(is_on, 0, sizeof is_on);
    memset(is_set, 0, sizeof is_set);
}

static void mute(void) {
    clear_state();
    output_state();
}

static void reply_with(uint32_t number, uint8_t bytes) {
    for (; bytes--; number >>= 8) frame_body[REPLY_HEADER + reply_length++] = (uint8_t)number;
}

static uint8_t identify(void) {
    static const char names[] = WSMS_SERIAL "\0" "wsms reference firmware 1";
    reply_with(WSMS_CHAINS, 1);
    reply_with(WSMS_ELEMENTS, 2);
    reply_with(WSMS_STATES, 2);
    reply_with(WSMS_BANK_BYTES, 2);
    for (uint8_t at = 0; at < sizeof names - 1; at++) reply_with((uint8_t)names[at], 1);
    return OK;
}

/* Returns the codes that a chain, a first element and a count name, or 0 if there are none such. */
static code_t *span_of(const uint8_t *payload) {
    const uint16_t first = read_u16(payload + 1), count = read_u16(payload + 3);
    const uint8_t fits = payload[0] < WSMS_CHAINS && count && (uint32_t)first + count <= WSMS_ELEMENTS;
    return fits ? codes[payload[0]] + first : 0;
}

static uint8_t set(const uint8_t *payload, uint8_t length) {
    code_t *span = span_of(payload);
    const uint16_t count = read_u16(payload + 3);
    const uint8_t *packed = payload + SPAN_BYTES;
    if (!span || length != SPAN_BYTES + packed_size(count, CODE_WIDTH)) return BAD_ARGUMENT;
    if (!all_below(packed, count, WSMS_STATES)) return BAD_ARGUMENT;
    if (playing_bank != NO_BANK) mute();
    for (uint16_t index = 0; index < count; index++) span[index] = (code_t)unpack(packed, index, CODE_WIDTH);
    is_set[payload[0]] = 1;
    output_state();
    return OK;
}

static uint8_t get(const uint8_t *payload) {
    const code_t *span = span_of(payload);
    const uint16_t count = read_u16(payload + 3);
    if (!span || packed_size(count, CODE_WIDTH) > MAX_PAYLOAD) return BAD_ARGUMENT;
    for (uint16_t index = 0; index < count; index++) {
        if (CODE_WIDTH == 4 && index % 2)
            frame_body[REPLY_HEADER + reply_length - 1] |= (uint8_t)(span[index] << 4);
        else
            reply_with(span[index], CODE_WIDTH == 16 ? 2 : 1);
    }
    return OK;
}

static uint8_t enable(uint8_t chain, uint8_t on) {
    if (chain >= WSMS_CHAINS || on > 1) return BAD_ARGUMENT;
    if (playing_bank != NO_BANK) mute();
    if (on && !is_set[chain]) return CODES_NOT_SET;
    is_on[chain] = on;
    output_state();
    return OK;
}

static uint8_t load(uint8_t bank, uint16_t offset, const uint8_t *bytes, uint8_t count) {
    if (bank > 1 || (uint32_t)offset + count > WSMS_BANK_BYTES) return BAD_ARGUMENT;
    if (bank == playing_bank) mute();
    memcpy(banks[bank] + offset, bytes, count);
    return OK;
}

static uint8_t start(uint8_t bank, uint16_t length, uint16_t crc) {
    if (bank > 1 || length > WSMS_BANK_BYTES) return BAD_ARGUMENT;
    if (crc_of(banks[bank], length) != crc || !program_is_valid(banks[bank], length)) return BAD_PROGRAM;
    if (bank == playing_bank) return OK;
    clear_state();
    program_rewind(banks[bank], length);
    program_shift_step();
    board_latch();
    board_settle();
    has_ended = !program_shift_step();
    pulses = 0;
    has_overrun = 0;
    is_step_ready = 1;
    playing_bank = bank;
    return OK;
}

static uint8_t stop(void) {
    mute();
    reply_with(pulses, 4);
    reply_with(has_overrun, 1);
    return OK;
}

static uint8_t carry_out(uint8_t command, const uint8_t *payload, uint8_t length) {
    if (command < IDENTIFY || command > STOP) return UNKNOWN_COMMAND;
    if (length > MAX_PAYLOAD) return BAD_ARGUMENT;
    if (command == IDENTIFY && length == 0) return identify();
    if (command == PING && length == 0) return OK;
    if (command == SET && length > SPAN_BYTES) return set(payload, length);
    if (command == GET && length == SPAN_BYTES) return get(payload);
    if (command == ENABLE && length == 2) return enable(payload[0], payload[1]);
    if (command == LOAD && length >= LOAD_BYTES)
        return load(payload[0], read_u16(payload + 1), payload + LOAD_BYTES, length - LOAD_BYTES);
    if (command == START && length == 5) return start(payload[0], read_u16(payload + 1), read_u16(payload + 3));
    if (command == STOP && length == 0) return stop();
    return BAD_ARGUMENT;
}

void wsms_receive(uint8_t byte) {
    const uint8_t length = frame_receive(byte);
    uint8_t status = UNKNOWN_VERSION;
    if (length == FRAME_INCOMPLETE) return;
    reply_length = 0;
    if (length == FRAME_DAMAGED) {
        frame_body[1] = frame_body[2] = 0;
        status = DAMAGED_FRAME;
    } else if (frame_body[0] == VERSION) {
        status = carry_out(frame_body[2], frame_body + REQUEST_HEADER, length - REQUEST_HEADER);
    }
    frame_body[0] = VERSION;
    frame_body[2] |= IS_REPLY;
    frame_body[3] = status;
    frame_body[4] = (uint8_t)boots;
    frame_body[5] = (uint8_t)(boots >> 8);
    frame_send(REPLY_HEADER + reply_length);
}

void wsms_begin(uint16_t boot_count) {
    boots = boot_count;
    mute();
}
