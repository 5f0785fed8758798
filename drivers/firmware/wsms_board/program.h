/* The program in a bank: checking it, and shifting its steps out one by one. */
#ifndef WSMS_PROGRAM_H
#define WSMS_PROGRAM_H

#include <stdint.h>

/* Nothing else here checks anything, so only a valid program may be played. */
uint8_t program_is_valid(const uint8_t *program, uint16_t length);
void program_rewind(const uint8_t *program, uint16_t length);
/* Shifts out the next step and returns 1, or a muted state and returns 0 if no step is left. */
uint8_t program_shift_step(void);

#endif
