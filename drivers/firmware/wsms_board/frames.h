/* Frames: a zero, the COBS encoding of a body and its CRC, and a zero. */
#ifndef WSMS_FRAMES_H
#define WSMS_FRAMES_H

#include <stdint.h>

#define FRAME_INCOMPLETE 0
#define FRAME_DAMAGED 255

/* Holds the body of a request, and then that of its reply. */
extern uint8_t frame_body[];

/* Returns the length of the body that this byte completes, or one of the two values above. */
uint8_t frame_receive(uint8_t byte);
void frame_send(uint8_t body_length);
uint16_t crc_of(const uint8_t *bytes, uint16_t count);

#endif
