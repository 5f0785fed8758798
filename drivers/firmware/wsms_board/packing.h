/* Little-endian numbers, and lists of numbers in 4, 8 or 16 bits each. */
#ifndef WSMS_PACKING_H
#define WSMS_PACKING_H

#include <stdint.h>

#include "config.h"

/* On an 8-bit chip a call costs as much as the work, and a step would make hundreds. */
#define INLINE static inline __attribute__((always_inline))

#define WIDTH_BELOW(limit) ((limit) <= 16 ? 4 : (limit) <= 256 ? 8 : 16)
#define CODE_WIDTH WIDTH_BELOW(WSMS_STATES)

INLINE uint16_t read_u16(const uint8_t *bytes) { return bytes[0] | (uint16_t)bytes[1] << 8; }

INLINE uint32_t read_u32(const uint8_t *bytes) { return read_u16(bytes) | (uint32_t)read_u16(bytes + 2) << 16; }

INLINE uint32_t packed_size(uint16_t count, uint8_t width) {
    return width == 4 ? count / 2 + count % 2 : width == 8 ? count : 2UL * count;
}

INLINE uint16_t unpack(const uint8_t *bytes, uint16_t index, uint8_t width) {
    if (width != 4) return width == 8 ? bytes[index] : read_u16(bytes + 2 * index);
    const uint8_t pair = bytes[index / 2];
    return (uint8_t)(index & 1 ? pair >> 4 : pair & 0x0F);
}

static inline uint8_t all_below(const uint8_t *bytes, uint16_t count, uint16_t limit) {
    if (limit == 16 || limit == 256) return 1;
    for (uint16_t index = 0; index < count; index++)
        if (unpack(bytes, index, WIDTH_BELOW(limit)) >= limit) return 0;
    return 1;
}

#endif
