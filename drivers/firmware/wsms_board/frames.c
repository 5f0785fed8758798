#include "frames.h"

#include "board.h"

#define MAX_DECODED 209
#define MIN_DECODED 5
#define CRC_START 0xFFFF
/* What the register holds after any body and its own CRC. */
#define CRC_RESIDUE 0x1D0F

uint8_t frame_body[MAX_DECODED];

static uint8_t length, left_in_block, has_begun, is_too_long;
static uint16_t running_crc = CRC_START;

/* CRC-16/GENIBUS, a byte at a time without a table. */
static uint16_t crc_step(uint16_t crc, uint8_t byte) {
    uint8_t folded = (uint8_t)(crc >> 8) ^ byte;
    folded ^= folded >> 4;
    return (uint16_t)(crc << 8) ^ (uint16_t)((uint16_t)folded << 12) ^ (uint16_t)(folded << 5) ^ folded;
}

uint16_t crc_of(const uint8_t *bytes, uint16_t count) {
    uint16_t crc = CRC_START;
    while (count--) crc = crc_step(crc, *bytes++);
    return (uint16_t)~crc;
}

/* The CRC grows with the frame, so that a long one never holds up a step. */
static void append(uint8_t byte) {
    if (length == MAX_DECODED) {
        is_too_long = 1;
        return;
    }
    frame_body[length++] = byte;
    running_crc = crc_step(running_crc, byte);
}

static uint8_t end_frame(void) {
    const uint8_t is_sound = !is_too_long && !left_in_block && length >= MIN_DECODED && running_crc == CRC_RESIDUE;
    const uint8_t outcome = !has_begun ? FRAME_INCOMPLETE : is_sound ? length - 2 : FRAME_DAMAGED;
    length = left_in_block = has_begun = is_too_long = 0;
    running_crc = CRC_START;
    return outcome;
}

uint8_t frame_receive(uint8_t byte) {
    if (byte == 0) return end_frame();
    if (left_in_block) {
        append(byte);
        left_in_block--;
    } else {
        /* Frames are too short for COBS's full block, so a zero lies between any two blocks. */
        if (has_begun) append(0);
        has_begun = 1;
        left_in_block = byte - 1;
    }
    return FRAME_INCOMPLETE;
}

void frame_send(uint8_t body_length) {
    const uint16_t crc = crc_of(frame_body, body_length);
    const uint8_t total = body_length + 2;
    frame_body[body_length] = (uint8_t)(crc >> 8);
    frame_body[body_length + 1] = (uint8_t)crc;
    board_send(0);
    for (uint8_t at = 0; at <= total; at++) {
        uint8_t end = at;
        while (end < total && frame_body[end]) end++;
        board_send(end - at + 1);
        while (at < end) board_send(frame_body[at++]);
    }
    board_send(0);
}
